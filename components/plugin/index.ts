// The package's `main`. Imports go through `exports`, but Pulumi loads a plugin by its folder, and so gets this file.
// Its plugin runner calls a function that it is given. Given the components, it would serve them itself.
/* eslint-disable @typescript-eslint/no-require-imports -- The provider loads TypeScript, which nobody else needs. */
export = require.main?.filename.includes("run-plugin") ? require("./serve").serve : require("../index");
