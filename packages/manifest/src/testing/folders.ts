import { mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** File contents or links by path. A path that ends in `/` is a folder. */
export type Tree = Readonly<Record<string, string | Uint8Array | { readonly link: string }>>;

/** A temporary folder, removed when the test ends. Its name has a space and an accent, as users' do. */
export async function temporaryFolder(tree: Tree): Promise<string> {
  const root = await mkdtemp(join(tmpdir(), "mn café "));
  onTestFinished(() => rm(root, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(tree)) {
    const location = join(root, path);
    await mkdir(path.endsWith("/") ? location : dirname(location), { recursive: true });
    if (typeof content === "object" && "link" in content) await symlink(content.link, location);
    else if (!path.endsWith("/")) await writeFile(location, content);
  }
  return root;
}

export function temporaryBundle(manifest: unknown, tree: Tree = {}): Promise<string> {
  return temporaryFolder({ "manifest.json": JSON.stringify(manifest), ...tree });
}
