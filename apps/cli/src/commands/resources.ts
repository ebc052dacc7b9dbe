import type { NodeResources } from "@mn/client";
import { withConnection } from "../connection.js";
import { columns, type JsonFlag, printJson } from "../terminal/format.js";
import { print } from "../terminal/output.js";

export async function list({ json }: JsonFlag): Promise<void> {
  const nodes = await withConnection(({ client }) => client.resources());
  await (json
    ? printJson(nodes)
    : print([formatAmounts(nodes), formatDevices(nodes)].filter(Boolean).join("\n\n")));
}

function formatAmounts(nodes: readonly NodeResources[]): string {
  const useOf = (group: readonly NodeResources[]): string[] =>
    (["cpu_cores", "memory_mb", "disk_mb"] as const).map((name) => {
      const sum = (part: "in_use" | "total"): number =>
        Number(group.reduce((total, node) => total + node[part][name], 0).toFixed(3));
      return `${sum("in_use")}/${sum("total")}`;
    });
  return columns([
    ["NODE", "CPU CORES", "MEMORY MB", "DISK MB", "RUNNERS", "PORTS IN USE"],
    ...nodes.map((node) => [
      node.node,
      ...useOf([node]),
      node.runners.join(","),
      node.ports_in_use.join(","),
    ]),
    ...(nodes.length > 1 ? [["(all)", ...useOf(nodes)]] : []),
  ]);
}

function formatDevices(nodes: readonly NodeResources[]): string {
  const rows = nodes.flatMap(({ node, devices }) =>
    devices.map(({ id, kind, driver, memory_mb, in_use, name }) => [
      node,
      id,
      kind,
      driver ?? "-",
      String(memory_mb ?? "-"),
      in_use ? "in use" : "free",
      name ?? "",
    ]),
  );
  return rows.length > 0
    ? columns([["NODE", "DEVICE", "KIND", "DRIVER", "MEMORY MB", "STATE", "NAME"], ...rows])
    : "";
}
