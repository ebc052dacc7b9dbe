export { type OpenShellOptions, openShellRunner } from "./runner.js";
