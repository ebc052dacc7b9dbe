import { Connection, startDeadline } from "./connection.js";
import { reasonOf } from "./errors.js";
import type { ClientOptions } from "./options.js";

export interface LinkPlan {
  readonly timeoutMs: number;
  /** Where to connect now. */
  locate(): Promise<ClientOptions>;
  /** Readies a new connection, or refuses it. */
  greet(connection: Connection): Promise<void>;
  /** Shows that a connection still works, which one that only listens would never find out. */
  probe(connection: Connection): Promise<unknown>;
  onConnected?(): void;
}

export interface CallLimits {
  readonly timeoutMs?: number;
  /** Asked after a wait for a connection, so that nothing is sent for a caller that has gone. */
  readonly isAbandoned?: () => boolean;
}

const PROBE_INTERVAL_MS = 1000;
const RECONNECT_INTERVAL_MS = 200;
/** The server is not, or not yet, the primary, so the next connection may well reach another. */
const WRONG_SERVER = /^(READONLY|LOADING|MASTERDOWN|UNBLOCKED)/;

/** A succession of connections. Each call is sent at most once, and settles within its deadline. */
export class Link {
  readonly #plan: LinkPlan;
  #connection: Connection | undefined;
  #connecting: Promise<Connection> | undefined;
  #isClosed = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(plan: LinkPlan) {
    this.#plan = plan;
    this.#scheduleUpkeep();
  }

  call<A>(send: (connection: Connection) => Promise<A>, limits: CallLimits = {}): Promise<A> {
    return new Promise<A>((resolve, reject) => {
      let used: Connection | undefined;
      let hasExpired = false;
      const cancelDeadline = startDeadline(limits.timeoutMs ?? this.#plan.timeoutMs, (error) => {
        hasExpired = true;
        used?.end(error);
        reject(error);
      });
      const sendOn = (connection: Connection): Promise<A> => {
        if (hasExpired || limits.isAbandoned?.()) return Promise.reject(new Error("the call was abandoned"));
        used = connection;
        return connection.guard(() => send(connection));
      };
      const ready = this.#ready();
      (ready ? sendOn(ready) : this.#connect().then(sendOn)).then(
        (value) => {
          cancelDeadline();
          resolve(value);
        },
        (error: unknown) => {
          cancelDeadline();
          if (WRONG_SERVER.test(reasonOf(error))) used?.end(error);
          reject(error);
        },
      );
    });
  }

  /** Ends the present connection. Another follows by itself. */
  drop(reason: string): void {
    this.#connection?.end(new Error(reason));
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.drop("the store has been closed");
  }

  #ready(): Connection | undefined {
    return this.#connecting || this.#connection?.isEnded ? undefined : this.#connection;
  }

  #connect(): Promise<Connection> {
    this.#connecting ??= this.#open().then(
      (connection) => {
        this.#connecting = undefined;
        this.#plan.onConnected?.();
        return connection;
      },
      (error: unknown) => {
        this.#connecting = undefined;
        throw error;
      },
    );
    return this.#connecting;
  }

  async #open(): Promise<Connection> {
    const options = this.#isClosed ? undefined : await this.#plan.locate();
    if (options === undefined || this.#isClosed) throw new Error("the store has been closed");
    const connection = new Connection({ ...options, connectTimeout: 0 });
    this.#connection = connection;
    const cancelDeadline = startDeadline(this.#plan.timeoutMs, (error) => connection.end(error));
    try {
      await connection.guard(() => connection.client.connect());
      await connection.guard(() => this.#plan.greet(connection));
      return connection;
    } catch (error) {
      connection.end(error);
      throw error;
    } finally {
      cancelDeadline();
    }
  }

  #scheduleUpkeep(): void {
    if (this.#isClosed) return;
    const again = (): void => this.#scheduleUpkeep();
    // A failure has ended the connection if it had to, and callers meet the cause by themselves.
    this.#timer = setTimeout(
      () => this.call((connection) => this.#plan.probe(connection)).then(again, again),
      // On the second, when an idle node is awake for its polls anyway.
      this.#ready() ? PROBE_INTERVAL_MS - (Date.now() % PROBE_INTERVAL_MS) + 1 : RECONNECT_INTERVAL_MS,
    );
  }
}
