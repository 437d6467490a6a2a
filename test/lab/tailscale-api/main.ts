import { tailscaleApi } from "./server";

const [address, folder, apiKey, authKey] = process.argv.slice(2);
tailscaleApi({ folder, apiKey, authKey }).listen(8080, address);
