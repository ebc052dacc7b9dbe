import type { DeclaredResources } from "@mn/runtime";
import * as z from "zod";

const name = z
  .string()
  .regex(/^[^\p{Cc},]{1,128}$/u, "expected 1 to 128 printable characters, without commas");
const word = name.transform((text) => text.toLowerCase());
const amount = z.number().min(0).max(1e12);
const port = z.int().min(1).max(65_535);

const device = z
  .strictObject({
    id: name,
    kind: word.default("gpu"),
    driver: word.optional(),
    vendor: word.optional(),
    name: name.optional(),
    memory_mb: z.int().min(0).optional(),
    capabilities: z.array(name).optional(),
    index: z.int().min(0).optional(),
  })
  .transform(({ memory_mb, ...fields }) => ({ ...fields, memoryMb: memory_mb }));

const resources = z.strictObject({
  address: z
    .string()
    .regex(/^[\w.:-]+$/, "expected a host name or an IP address")
    .optional(),
  cpu_cores: amount.optional(),
  memory_mb: amount.optional(),
  disk_mb: amount.optional(),
  devices: z
    .array(device)
    .refine((list) => new Set(list.map(({ id }) => id)).size === list.length, "two devices have the same id")
    .optional(),
  dynamic_ports: z
    .strictObject({ from: port, to: port })
    .refine(({ from, to }) => from <= to, '"from" is above "to"')
    .optional(),
  attributes: z.record(name, z.union([name.transform((value) => [value]), z.array(name)])).optional(),
});

const json = z.string().transform((text, context): unknown => {
  try {
    return JSON.parse(text);
  } catch {
    context.addIssue('expected JSON, such as {"devices": [{"id": "gpu0", "driver": "cuda"}]}');
    return z.NEVER;
  }
});

export const declaredResources = json.pipe(resources).transform(
  ({ cpu_cores, memory_mb, disk_mb, dynamic_ports, ...fields }): DeclaredResources => ({
    ...fields,
    cpuCores: cpu_cores,
    memoryMb: memory_mb,
    diskMb: disk_mb,
    dynamicPorts: dynamic_ports,
  }),
);
