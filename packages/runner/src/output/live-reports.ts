import { isJsonObject, JsonSyntaxError, type JsonValue, parseJson } from "@mn/envelope";
import { MAX_BEACONS, MAX_EVENT_TYPE_CHARS, MAX_LIVE_EVENTS, MAX_REPORT_BYTES } from "../limits.js";
import type { RunObserver, WorkerEvent } from "../runner.js";

export type ReportKind = "event" | "beacon";

const DEFAULT_EVENT_TYPE = "agent_activity";
const MAX_REPORTS: Readonly<Record<ReportKind, number>> = { event: MAX_LIVE_EVENTS, beacon: MAX_BEACONS };

export function isEventType(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_EVENT_TYPE_CHARS && /^\P{Cc}+$/u.test(value);
}

/** Publishes one run's events and beacons, within the limits. */
export class LiveReports {
  private readonly counts: Record<ReportKind, number> = { event: 0, beacon: 0 };
  private hasDroppedLongReport = false;

  constructor(
    private readonly observer: RunObserver,
    private readonly notice: (text: string) => void,
  ) {}

  /** @param text What followed the prefix on a control line: JSON, or plain words. */
  publish(kind: ReportKind, text: string): void {
    const count = ++this.counts[kind];
    const limit = MAX_REPORTS[kind];
    if (count === limit + 1) this.notice(`a run may report ${limit} ${kind}s; later ones are dropped`);
    if (count > limit) return;
    const value = readReport(text.trim());
    if (kind === "beacon") this.observer.beacon(value);
    else this.observer.event(toEvent(value));
  }

  renew(): void {
    Object.assign(this.counts, { event: 0, beacon: 0 });
  }

  dropTooLong(kind: ReportKind): void {
    if (this.hasDroppedLongReport) return;
    this.hasDroppedLongReport = true;
    this.notice(`${kind}s of more than ${MAX_REPORT_BYTES} bytes are dropped; put large data in the result`);
  }
}

function readReport(text: string): JsonValue {
  if (text === "") return {};
  try {
    return parseJson(text, { verbatim: true });
  } catch (error) {
    if (error instanceof JsonSyntaxError) return { message: text };
    throw error;
  }
}

function toEvent(value: JsonValue): WorkerEvent {
  if (!isJsonObject(value)) return { type: DEFAULT_EVENT_TYPE, payload: { message: value } };
  const { type, payload, ...otherFields } = value;
  if (!isEventType(type))
    return { type: DEFAULT_EVENT_TYPE, payload: isJsonObject(payload) ? payload : value };
  if (isJsonObject(payload)) return { type, payload };
  return { type, payload: payload === undefined ? otherFields : { ...otherFields, message: payload } };
}
