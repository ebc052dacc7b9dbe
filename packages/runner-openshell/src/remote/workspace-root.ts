import { randomUUID } from "node:crypto";
import * as Effect from "effect/Effect";
import { cutShort, GatewayFault } from "../gateway/faults.js";
import type { Gateway } from "../gateway/gateway.js";
import { bash, NEEDED_PROGRAMS } from "./script.js";

const LOOK = 'for program; do [ "$(type -P "$program")" ] || { echo "$program"; exit; }; done; pwd -P';

/** It is `/sandbox`, unless the image has a WORKDIR of its own. An image that lacks a program of ours is refused. */
export function findWorkspaceRoot(gateway: Gateway, name: string): Effect.Effect<string, GatewayFault> {
  // The marks set the answer apart from what the image's profile prints, and prove that it is whole.
  const mark = randomUUID();
  const ask = gateway.exec(name, bash(`printf %s ${mark} "$(${LOOK})" ${mark}`, ...NEEDED_PROGRAMS));
  return gateway.persist(
    Effect.flatMap(ask, ({ stdout }) => {
      const [, answer = "", rest] = stdout.split(mark);
      if (rest === undefined) return Effect.fail(cutShort());
      if (answer.startsWith("/")) return Effect.succeed(answer);
      return Effect.fail(new GatewayFault({ kind: "refused", message: `its image has no ${answer}` }));
    }),
  );
}
