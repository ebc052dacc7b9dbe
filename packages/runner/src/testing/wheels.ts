import { execFileSync } from "node:child_process";
import { join } from "node:path";

const PACK = `
import sys, zipfile
path, name, source = sys.argv[1:]
info = f"{name}-1.0.dist-info"
files = {
    f"{name}.py": source,
    f"{info}/METADATA": f"Metadata-Version: 2.1\\nName: {name}\\nVersion: 1.0\\n",
    f"{info}/WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
    f"{info}/entry_points.txt": f"[console_scripts]\\n{name} = {name}:main\\n",
}
files[f"{info}/RECORD"] = "".join(f"{each},,\\n" for each in [*files, f"{info}/RECORD"])
with zipfile.ZipFile(path, "w") as wheel:
    for each, text in files.items():
        wheel.writestr(zipfile.ZipInfo(each), text)
`;

/** Writes a wheel of one module, whose `main()` prints `greeting` and is also a program. Returns its file's name. */
export function writeWheel(folder: string, name: string, greeting: string): string {
  const file = `${name}-1.0-py3-none-any.whl`;
  execFileSync("/usr/bin/python3", [
    "-c",
    PACK,
    join(folder, file),
    name,
    `def main(): print(${JSON.stringify(greeting)})`,
  ]);
  return file;
}
