import { createMessage, type Message, type MessageDraft, messageDocument } from "@mn/envelope";
import { DELIVERIES_PER_TURN } from "../limits.js";
import type { DeadLetter } from "../views.js";
import type { Agent } from "./agent.js";
import { updatePressure } from "./backpressure.js";
import { failJob } from "./ending.js";
import type { Job } from "./job.js";
import { entryKey, type LetterRecord } from "./records.js";

/** Puts a message in a mailbox. A full mailbox slows its senders down, but refuses nothing. */
export function deliver(job: Job, agent: Agent, message: Message): void {
  const seq = job.newSeq();
  agent.mailbox.push({ seq, message });
  job.bodies.hold(message.body);
  job.draft.create(
    entryKey.letter(seq),
    (): LetterRecord => ({ seq, message: job.bodies.toStoredMessage(message) }),
  );
  updatePressure(job, agent);
  job.wake(agent);
  if (++job.outstanding > job.limits.maxOutstandingMessages) {
    failJob(job, {
      code: "too_many_messages",
      message: `More than ${job.limits.maxOutstandingMessages} messages are waiting, ${agent.mailbox.size} of them for agent ${JSON.stringify(agent.id)}.`,
      hint: "Look for a cycle of edges that sends on more messages than it takes in.",
      agent_id: agent.id,
    });
  }
}

/** Takes the next message out of a mailbox. The caller must deal with it in the same transition. */
export function receive(job: Job, agent: Agent): Message | undefined {
  const letter = agent.mailbox.pop();
  if (letter === undefined) return undefined;
  const { envelope, body, stream } = letter.message;
  job.draft.remove(entryKey.letter(letter.seq));
  job.bodies.release(body);
  job.outstanding -= 1;
  job.state.progress.messages_processed += 1;
  agent.processed += 1;
  job.saveAgent(agent);
  job.agentEvent(agent, "agent_message_received", {
    message_id: envelope.message_id,
    from: envelope.from,
    to: envelope.to,
    type: envelope.type,
    class: envelope.class,
    content_type: envelope.content_type,
    content_encoding: envelope.content_encoding,
    stream,
  });
  updatePressure(job, agent);
  return letter.message;
}

/** Delivers some of the agent's initial inputs, as far as its mailbox has room. Returns whether it did. */
export function feedInputs(job: Job, agent: Agent): boolean {
  let fed = 0;
  for (; fed < DELIVERIES_PER_TURN && agent.pressure === "normal"; fed++) {
    const draft = agent.plan.inputs[agent.inputsFed];
    if (draft === undefined) break;
    agent.inputsFed += 1;
    job.outstanding -= 1;
    deliver(job, agent, outsideMessage(job, agent.id, job.newId(), { type: "init", ...draft }));
  }
  if (fed > 0) job.saveAgent(agent);
  return fed > 0;
}

export function outsideMessage(job: Job, to: string, messageId: string, draft: MessageDraft): Message {
  const type = draft.type ?? "command";
  const stamp = { message_id: messageId, job_id: job.id, from: "runtime", to, type, timestamp: job.now };
  return createMessage({ ...draft, class: draft.class ?? "command" }, stamp);
}

export function deadLetter(job: Job, message: Message, reason: DeadLetter["reason"], detail: string): void {
  job.state.progress.dead_letters += 1;
  job.draft.addDeadLetter({ timestamp: job.timestamp, reason, detail, message: messageDocument(message) });
  // A job's end is its last event.
  if (job.hasEnded) return;
  const { message_id, from, to, type } = message.envelope;
  job.event("dead_letter", { reason, message_id, from, to, message_type: type });
}
