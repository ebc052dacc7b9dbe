/** In a file of its own, so that the CLI's bundle can replace it. */
export function importModule(url: string): Promise<Record<string, unknown>> {
  return import(url);
}
