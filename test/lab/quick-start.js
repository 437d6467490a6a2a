// Loaded into the operator's Node processes in the test suites, where it saves about a third of a program's processor time.
// The demo, the benchmark, `lab up` and a run on Pulumi's own Node host do without it.
//
// Pulumi's SDK gets ready to serialise functions, which our programs never do: it turns on V8's debugger, and loads
// TypeScript and npm's tree reader. It also source-maps a long stack trace for each promise, in case that one leaks.
const inspector = require("node:inspector");
const Module = require("node:module");

const { post } = inspector.Session.prototype;
inspector.Session.prototype.post = function (method, ...rest) {
  return method === "Debugger.enable" ? rest.at(-1)(null, {}) : post.call(this, method, ...rest);
};

const { require: load } = Module.prototype;
Module.prototype.require = function (name) {
  if (!/\/closure\/(serializeClosure|codePaths)$/.test(name)) return load.call(this, name);
  const loadAndCall =
    (key) =>
    (...args) =>
      load.call(this, name)[key](...args);
  return new Proxy({}, { get: (_, key) => key === "__esModule" || loadAndCall(key) });
};

Error.stackTraceLimit = 2;
