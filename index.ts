// Pulumi's schema analyzer, behind `pulumi package add`, looks for the public API in this file.
export * from "./components";
