import { diagnose } from "@mn/node/doctor";
import { readSettings } from "@mn/node/home";
import { EXIT } from "../terminal/failure.js";
import { columns, type JsonFlag, printJson } from "../terminal/format.js";
import { print } from "../terminal/output.js";

export async function doctor({ json }: JsonFlag): Promise<void> {
  const checks = await diagnose(readSettings());
  const isWell = checks.every(({ status }) => status !== "failed");
  if (!isWell) process.exitCode = EXIT.failed;
  if (json) return printJson({ ok: isWell, checks });
  const rows = checks.flatMap(({ name, status, detail, hint }) => [
    [status === "failed" ? "FAILED" : status, name, detail],
    ...(hint === null ? [] : [["", "", `→ ${hint}`]]),
  ]);
  await print(columns(rows));
}
