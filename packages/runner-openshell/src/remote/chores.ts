/* Short commands in a sandbox, each of which may run twice. */
import { randomUUID } from "node:crypto";
import { SUPERVISOR_NAME } from "@mn/runner/kit";
import * as Effect from "effect/Effect";
import { GatewayFault } from "../gateway/faults.js";
import { type Gateway, withinFarewell } from "../gateway/gateway.js";
import { NEEDED_PROGRAMS } from "./script.js";

export function bash(script: string, ...args: readonly string[]): string[] {
  return ["bash", "-c", script, SUPERVISOR_NAME, ...args];
}

/** It is `/sandbox`, unless the image has a WORKDIR of its own. */
export function findWorkspaceRoot(gateway: Gateway, name: string): Effect.Effect<string, GatewayFault> {
  const script = 'for program; do [ "$(type -P "$program")" ] || { echo "$program"; exit; }; done; pwd -P';
  return Effect.flatMap(answerOf(gateway, name, script, NEEDED_PROGRAMS), (answer) =>
    answer.startsWith("/")
      ? Effect.succeed(answer)
      : Effect.fail(new GatewayFault({ kind: "refused", message: `its image has no ${answer}` })),
  );
}

export function removeFolder(
  gateway: Gateway,
  name: string,
  dir: string,
): Effect.Effect<unknown, GatewayFault> {
  return withinFarewell(answerOf(gateway, name, 'chmod -R u+rwx "$1"; rm -rf "$1"', [dir]), 0);
}

/** The marks set the answer apart from what the image's profile prints, and prove that it is whole. */
function answerOf(
  gateway: Gateway,
  name: string,
  script: string,
  args: readonly string[],
): Effect.Effect<string, GatewayFault> {
  const mark = randomUUID();
  const ask = gateway.exec(name, bash(`printf %s ${mark} "$(${script})" ${mark}`, ...args));
  return gateway.persist(
    Effect.flatMap(ask, ({ stdout }) => {
      const [, answer = "", rest] = stdout.split(mark);
      return rest === undefined ? Effect.fail(cutShort()) : Effect.succeed(answer);
    }),
  );
}

export function cutShort(): GatewayFault {
  return new GatewayFault({ kind: "dropped", message: "its stream closed before the command had ended" });
}
