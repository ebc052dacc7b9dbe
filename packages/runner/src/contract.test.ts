import { describeRunnerContract } from "./testing/contract/index.js";
import { PROCESS_RUNNERS } from "./testing/machine.js";

for (const subject of PROCESS_RUNNERS) describeRunnerContract(subject);
