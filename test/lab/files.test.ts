// The lab's files are shared between processes.
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { Lab } from "./lab";

const lab = Object.assign(new Lab("files"), { folder: fs.mkdtempSync(path.join(os.tmpdir(), "lab-files-")) });
afterAll(() => fs.rmSync(lab.folder, { recursive: true }));

test("a reader that has opened a file gets all of the old content, and the mode stays", () => {
  const file = lab.write("tailnet/policy.hujson", "the old policy", 0o600);
  const reader = fs.openSync(file, "r");
  lab.write("tailnet/policy.hujson", "new");
  expect(fs.readFileSync(reader, "utf8")).toBe("the old policy");
  fs.closeSync(reader);
  expect(lab.read("tailnet/policy.hujson")).toBe("new");
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
});

test("names change in the file that hosts have mounted, and no other line moves", () => {
  const mounted = fs.openSync(lab.write("etc/hosts", "127.0.0.1 localhost\n"), "r");
  lab.setName("moved", "10.0.0.1");
  lab.setName("gone", "10.0.0.2");
  lab.setName("kept", "10.0.0.3");
  const offset = lab.read("etc/hosts").indexOf("10.0.0.3 kept");
  lab.setName("moved", "10.0.0.4");
  lab.setName("gone");
  lab.setName("kept", "10.0.0.3");

  const text = fs.readFileSync(mounted, "utf8");
  fs.closeSync(mounted);
  expect(text.match(/^[^#\n].*/gm)).toEqual(["127.0.0.1 localhost", "10.0.0.3 kept", "10.0.0.4 moved"]);
  expect(text.indexOf("10.0.0.3 kept")).toBe(offset);
});
