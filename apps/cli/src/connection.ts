import { Client } from "@mn/client";
import { findRunningNode, readSettings, readToken, type Settings } from "@mn/node/home";
import { note } from "./terminal/output.js";

export interface Connection {
  readonly client: Client;
  /** No node is running, so jobs run only for as long as this command does. */
  readonly isInProcess: boolean;
}

/** The client of `MN_API_BASE_URL`, else of the node that is running in `MN_HOME`. */
export async function connectToNode(
  settings: Settings,
): Promise<{ client: Client; url: string } | undefined> {
  const url = settings.apiBaseUrl ?? (await findRunningNode(settings.home))?.url;
  return url === undefined
    ? undefined
    : { url, client: new Client({ baseUrl: url, token: readToken(settings) }) };
}

/** Gives `use` a node's API, or the same API in this process when there is no node. */
export async function withConnection<A>(use: (connection: Connection) => Promise<A>): Promise<A> {
  const settings = readSettings();
  const node = await connectToNode(settings);
  if (node) return use({ client: node.client, isInProcess: false });

  const { openInProcess } = await import("@mn/node/in-process");
  const { client, close } = await openInProcess(settings, { info: () => {}, warn: noteLog, error: noteLog });
  try {
    return await use({ client, isInProcess: true });
  } finally {
    await close();
  }
}

function noteLog(fields: object, message: string): void {
  const cause = "err" in fields ? fields.err : undefined;
  const detail = cause instanceof Error ? (cause.stack ?? cause.message) : cause;
  note(detail === undefined ? message : `${message}: ${detail}`);
}
