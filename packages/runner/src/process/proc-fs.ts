import { readdirSync, readFileSync } from "node:fs";

const CLOSE_ON_EXEC = 0o2000000;

export interface ProcessStatus {
  readonly isZombie: boolean;
  readonly groupId: number;
  readonly startTime: string;
}

/** Absent when there is no such process, or no `/proc`. */
export function processStatus(pid: number): ProcessStatus | undefined {
  const stat = read(`/proc/${pid}/stat`);
  // The program's name, in brackets, may hold spaces.
  const { 0: state, 2: groupId, 19: startTime } = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return startTime === undefined
    ? undefined
    : { isZombie: state === "Z", groupId: Number(groupId), startTime };
}

/** Zombies stay in their group until reaped, which in a container may be never. False without `/proc`. */
export function hasOnlyZombies(groupId: number): boolean {
  const pids = numbersIn("/proc");
  const isLiveMember = (status?: ProcessStatus): boolean => status?.groupId === groupId && !status.isZombie;
  return pids.length > 0 && !pids.some((pid) => isLiveMember(processStatus(pid)));
}

/** The descriptors that every child of this process would inherit. Empty without `/proc`. */
export function inheritableDescriptors(): number[] {
  return numbersIn("/proc/self/fdinfo").filter((fd) => {
    const [, flags] = /^flags:\s*(\d+)/m.exec(read(`/proc/self/fdinfo/${fd}`)) ?? [];
    return flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  });
}

function read(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

function numbersIn(folder: string): number[] {
  try {
    return readdirSync(folder).map(Number).filter(Number.isInteger);
  } catch {
    return [];
  }
}
