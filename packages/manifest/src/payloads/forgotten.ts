import { stat } from "node:fs/promises";
import { join, posix } from "node:path";
import type { CommandPlan } from "../plan.js";
import { quote, type Report } from "../problems.js";
import { namesIn } from "./file-system.js";
import { isWithin, normalizePath } from "./paths.js";
import type { WorkerFiles } from "./worker-files.js";

/** Warns of a command that names a file of `payloads/` which its worker will not have. */
export async function warnOfForgottenUploads(
  payloadsDir: string,
  workers: readonly WorkerFiles[],
  report: Report,
): Promise<void> {
  // Most arguments are not files. One listing rules them out without a system call each.
  const topNames = new Set(workers.length === 0 ? [] : await namesIn(payloadsDir));
  if (topNames.size === 0) return;
  const answers = new Map<string, boolean>();

  async function isFile(path: string): Promise<boolean> {
    const answer =
      answers.get(path) ?? (await stat(join(payloadsDir, path)).catch(() => undefined))?.isFile() === true;
    answers.set(path, answer);
    return answer;
  }

  for (const { worker, path } of workers) {
    for (const word of wordsOf(worker)) {
      const named = payloadPathsFor(word, worker).filter((file) => topNames.has(file.split("/", 1)[0] ?? ""));
      if (named.length === 0) continue;
      const supplied = suppliersOf(word, worker);
      let forgotten: string | undefined;
      for (const file of named) {
        if (!worker.uploads.some(({ source }) => isWithin(file, source)) && (await isFile(file)))
          forgotten ??= file;
      }
      if (forgotten === undefined || (await Promise.all(supplied.map(isFile))).includes(true)) continue;
      const message = `the command names ${quote(forgotten)}, which is in payloads/ but is not uploaded`;
      report.warn("file_not_uploaded", `${path}.command`, message, 'Add it to the node\'s "uploads".');
    }
  }
}

function wordsOf({ command = [] }: CommandPlan): Set<string> {
  const words = typeof command === "string" ? command.split(/[\s;&|<>()"']+/) : command;
  // A program without a slash is looked up in PATH.
  const candidates = words.filter((word, index) => word !== "" && (index > 0 || word.includes("/")));
  return new Set(candidates.map((word) => word.replace(/^--?[\w-]+=/, "")));
}

/** The paths in `payloads/` that an argument may stand for. */
function payloadPathsFor(word: string, { workdir, workspacePath }: CommandPlan): string[] {
  const absolute = posix.resolve(workdir, word);
  const direct = word.startsWith("/") ? posix.basename(word) : normalizePath(word).replace(/^payloads\//, "");
  const isInWorkspace = absolute.startsWith(`${workspacePath}/`);
  return isInWorkspace ? [absolute.slice(workspacePath.length + 1), direct] : [direct];
}

/** The paths in `payloads/` that uploads would put where the argument points. */
function suppliersOf(word: string, { workdir, uploads }: CommandPlan): string[] {
  const absolute = posix.resolve(workdir, word);
  return uploads
    .filter(({ target }) => isWithin(absolute, target))
    .map(({ source, target }) => `${source}${absolute.slice(target.length)}`);
}
