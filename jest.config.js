// Suites named *.lab.test.ts and *.real.test.ts need Linux and root. test/run.ts decides whether they can run.
const common = {
  testEnvironment: "node",
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2022" } }] },
  transformIgnorePatterns: ["/node_modules/", "/dist/"],
  roots: ["<rootDir>/test"],
};

module.exports = {
  testTimeout: 600_000,
  testSequencer: "<rootDir>/test/sequencer.js",
  projects: [
    { ...common, displayName: "unit", testRegex: "(?<!\\.lab|\\.real)\\.test\\.ts$" },
    { ...common, displayName: "lab", testRegex: "\\.lab\\.test\\.ts$" },
    { ...common, displayName: "real", testRegex: "\\.real\\.test\\.ts$" },
  ],
};
