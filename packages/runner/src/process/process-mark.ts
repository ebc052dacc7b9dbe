import { MAX_MARK_AGE_MS, MAX_MARKED_PROCESSES } from "../limits.js";
import { lastProcessId, processStatus } from "./proc-fs.js";

/** A point in the series of process ids, so that only the processes started since need a look. */
export class ProcessMark {
  private readonly pid = lastProcessId();
  private readonly madeAtMs = performance.now();

  /**
   * False only if no process that started after the mark is still in the group. It is true without `/proc`,
   * and when the ids are too many to look at or may have gone round.
   */
  mayHaveJoined(groupId: number): boolean {
    if (this.pid === undefined || performance.now() - this.madeAtMs > MAX_MARK_AGE_MS) return true;
    // A member may start another and end before its turn, so this goes on until it has caught up.
    for (let seen = this.pid; ; ) {
      const last = lastProcessId() ?? 0;
      if (last < seen || last === this.pid || last - this.pid > MAX_MARKED_PROCESSES) return true;
      if (last === seen) return false;
      while (seen < last) {
        const status = processStatus(++seen);
        if (status?.groupId === groupId && !status.isZombie) return true;
      }
    }
  }
}
