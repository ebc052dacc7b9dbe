import type { Redis } from "ioredis";
import { reasonOf } from "./errors.js";
import { Link } from "./link.js";
import { type Address, clientAt, formatAddress, type Settings } from "./options.js";
import { Reply } from "./reply.js";

interface Answer {
  readonly address: Address;
  /** Rises with each failover, so it tells a Sentinel that is up to date from one that is cut off. */
  readonly epoch: number;
}

/** Asking finds a promoted replica sooner than the Sentinels announce it, and cannot miss it. */
const POLL_INTERVAL_MS = 250;

/** Keeps track of which server the Sentinels take for the primary. */
export class Sentinels {
  readonly #links: readonly Link[];
  readonly #master: string;
  readonly #onMove: (primary: Address) => void;
  readonly #answers = new Map<Link, Answer>();
  readonly #questions = new Map<Link, Promise<Address>>();
  readonly #timer: NodeJS.Timeout;
  #primary: Address | undefined;

  constructor(
    { client, commandTimeoutMs }: Settings,
    { nodes, master, username, password }: NonNullable<Settings["sentinel"]>,
    onMove: (primary: Address) => void,
  ) {
    this.#master = master;
    this.#onMove = onMove;
    this.#links = nodes.map(
      (address) =>
        new Link({
          timeoutMs: commandTimeoutMs,
          locate: async () => clientAt({ ...client, username, password }, address),
          greet: async () => undefined,
          probe: async () => undefined,
        }),
    );
    this.#timer = setInterval(() => this.#askAll().catch(() => undefined), POLL_INTERVAL_MS);
  }

  /** While no Sentinel answers, the last known primary is the best guess. */
  async locate(): Promise<Address> {
    return this.#primary ?? this.#askAll();
  }

  close(): void {
    clearInterval(this.#timer);
    for (const link of this.#links) link.close();
  }

  #askAll(): Promise<Address> {
    // One that hangs is not asked again, nor waited on again, until its deadline has passed.
    const isKnown = this.#primary !== undefined;
    const links = this.#links.filter((link) => !(isKnown && this.#questions.has(link)));
    return Promise.any(links.map((link) => this.#questions.get(link) ?? this.#ask(link))).catch(
      (error: unknown) => Promise.reject(new Error(reasonOf(error))),
    );
  }

  #ask(link: Link): Promise<Address> {
    const question = link
      .call(({ client }) => askSentinel(client, this.#master))
      .then(
        (answer) => this.#accept(link, answer),
        (error: unknown) => {
          this.#answers.delete(link);
          throw error;
        },
      )
      .finally(() => this.#questions.delete(link));
    this.#questions.set(link, question);
    return question;
  }

  #accept(link: Link, answer: Answer): Address {
    this.#answers.set(link, answer);
    const { address } = [...this.#answers.values()].reduce((best, each) =>
      each.epoch > best.epoch ? each : best,
    );
    const previous = this.#primary;
    this.#primary = address;
    if (previous && formatAddress(previous) !== formatAddress(address)) this.#onMove(address);
    return address;
  }
}

async function askSentinel(client: Redis, master: string): Promise<Answer> {
  // In this order, a new epoch never comes with the old address.
  const [state, location] = await Promise.all([
    client.call("sentinel", "master", master),
    client.call("sentinel", "get-master-addr-by-name", master),
  ]);
  const fields = new Map(new Reply(state).rest((row) => [row.text(), row.text()] as const));
  const reply = new Reply(location);
  return {
    address: { host: reply.text(), port: reply.number() },
    epoch: Number(fields.get("config-epoch") ?? 0),
  };
}
