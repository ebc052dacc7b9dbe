import { join } from "node:path";
import { SUPERVISOR_IDLE_MS } from "../limits.js";
import { type Outputs, Supervisor } from "./supervisor.js";
import type { Launch } from "./supervisor-script.js";

/** A run that a supervisor has been given. */
export interface Posting {
  readonly supervisor: Supervisor;
  readonly outputs: Outputs;
  /** Offers the supervisor to later runs. Nothing of this one may be left. */
  release(): Promise<void>;
}

/** Keeps supervisors between runs. There are never more than there were runs at once in the last moments. */
export class SupervisorPool {
  private readonly idle: Array<{ supervisor: Supervisor; timer: NodeJS.Timeout }> = [];
  private startedCount = 0;

  constructor(private readonly folder: string) {}

  /** @param onReady Called at the last moment before the run's first process can exist. */
  async post(launch: Launch, onReady: () => void): Promise<Posting> {
    const isOrdinary = Object.keys(launch.inherited).length === 0;
    for (;;) {
      const used = isOrdinary ? this.takeIdle() : undefined;
      const pipePrefix = join(this.folder, `.pipe-${this.startedCount}`);
      if (used === undefined) this.startedCount++;
      const supervisor = used ?? (await Supervisor.start(pipePrefix, launch.inherited));
      try {
        onReady();
        const release = async (): Promise<void> =>
          isOrdinary && supervisor.isReusable ? this.keep(supervisor) : supervisor.kill();
        return { supervisor, outputs: supervisor.run(launch), release };
      } catch (error) {
        await supervisor.kill();
        // A cleaner of temporary files may have taken an old one's pipes.
        if (used === undefined) throw error;
      }
    }
  }

  /** The latest, so that those beyond the need expire. */
  private takeIdle(): Supervisor | undefined {
    const { supervisor, timer } = this.idle.pop() ?? {};
    clearTimeout(timer);
    supervisor?.setIdle(false);
    return supervisor;
  }

  private keep(supervisor: Supervisor): void {
    const retire = (): void => {
      const index = this.idle.findIndex((entry) => entry.supervisor === supervisor);
      if (index < 0) return;
      clearTimeout(this.idle.splice(index, 1)[0]?.timer);
      void supervisor.kill();
    };
    supervisor.setIdle(true);
    supervisor.onChange = retire;
    this.idle.push({ supervisor, timer: setTimeout(retire, SUPERVISOR_IDLE_MS).unref() });
  }
}
