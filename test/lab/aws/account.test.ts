import * as fs from "node:fs";
import { Lab } from "../lab";
import { Account } from "./account";

const lab = new Lab(`${new Lab().name}-test-account`);
afterAll(() => fs.rmSync(lab.folder, { recursive: true, force: true }));

test("a resource that is deleted while the account is listed is left out", () => {
  const account = new Account(lab);
  account.save("User", { id: "a" });
  account.save("User", { id: "b" });
  const read = lab.read;
  lab.read = (name) => {
    account.delete("User", "b");
    return read(name);
  };
  expect(account.all("User")).toEqual([{ id: "a" }]);
});
