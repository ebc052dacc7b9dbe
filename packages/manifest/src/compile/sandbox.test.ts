import { describe, expect, test } from "vitest";
import { checkPayloads, compileManifest, loadBundle } from "../index.js";
import { temporaryBundle } from "../testing/folders.js";
import {
  executorJob,
  firstAgent,
  job,
  node,
  outline,
  outlineOf,
  rejectedProblems,
  thrownProblems,
} from "../testing/manifests.js";

const CONFIG = "$.nodes[0].config";
const VOLUMES = "$.nodes[0].resources.volumes";
const withVolumes = (...volumes: object[]) => executorJob({}, { resources: { volumes } });

test("sandbox settings and resources reach the plan", () => {
  const config = {
    policy: "./p/../policy.yaml",
    network: "host",
    from: "base",
    providers: ["a", "a", "b"],
    gpu: 2,
    reuse_shared_sandbox: false,
    python_environment: { requirements: "w/requirements.txt", packages: [" six "] },
  };
  const volumes = [
    { name: "models", source: "/mnt/models/", target: "/models", mode: "rw", type: "host" },
    { name: "d", source: "/d" },
  ];
  const manifest = executorJob(config, { resources: { cpu_cores: 0.5, memory_mb: 64, volumes } });
  expect(outlineOf(manifest)).toEqual([]);
  expect(firstAgent(manifest).worker).toMatchObject({
    policy: "policy.yaml",
    network: "host",
    openshell: { image: "base", providers: ["a", "b"], gpus: 2, isPerRun: true },
    python: { requirements: "w/requirements.txt", packages: ["six"] },
    limits: { cpuCores: 0.5, memoryMb: 64 },
    volumes: [
      { name: "models", source: "/mnt/models", target: "/models", mode: "rw" },
      { name: "d", source: "/d", target: "/d", mode: "ro" },
    ],
  });
});

test("settings that ask for nothing leave no trace", () => {
  const config = {
    python_environment: { packages: [] },
    gpu: false,
    providers: [],
    reuse_shared_sandbox: true,
  };
  expect(firstAgent(executorJob(config, { resources: { memory_mb: 0, volumes: [] } }))).toEqual(
    firstAgent(executorJob({})),
  );
});

test("an express wish for no network reaches the plan", () => {
  expect(firstAgent(executorJob({ network: "none" })).worker.network).toBe("none");
});

test.each([
  [{ from: "ghcr.io/acme/dockerfile" }, { image: "ghcr.io/acme/dockerfile" }],
  [{ from: "./image" }, { imageSource: "image" }],
  [{ from: "image/Dockerfile" }, { imageSource: "image" }],
  [{ custom_openshell_image: "Dockerfile" }, { imageSource: "." }],
  [{ from: "example.org/team/image:1" }, { image: "example.org/team/image:1" }],
])("tells an image from its source in %j", (config, openshell) => {
  expect(firstAgent(executorJob(config)).worker.openshell).toEqual(openshell);
});

test.each([
  [executorJob({ policy: "../policy.yaml" }), `upload_outside_payloads ${CONFIG}.policy`],
  [executorJob({ from: "/home/me" }), `upload_outside_payloads ${CONFIG}.from`],
  [executorJob({ from: "a/../../image" }), `invalid_value ${CONFIG}.from`],
  [executorJob({ python_environment: { packages: [] } }), `?no_effect ${CONFIG}.python_environment`],
  [executorJob({ network: "bridge" }), `invalid_value ${CONFIG}.network`],
  [
    executorJob({ python_environment: { requirements: "/etc/r.txt" } }),
    `upload_outside_payloads ${CONFIG}.python_environment.requirements`,
  ],
  [
    executorJob({ python_environment: { packages: ["--target=/"] } }),
    `invalid_value ${CONFIG}.python_environment.packages[0]`,
  ],
  [
    executorJob({ python_environment: { package: ["six"] } }),
    `?unknown_field ${CONFIG}.python_environment.package`,
  ],
  [executorJob({}, { resources: { memory_mb: -1 } }), "invalid_value $.nodes[0].resources.memory_mb"],
  [withVolumes({ name: "a", source: "data" }), `invalid_path ${VOLUMES}[0].source`],
  [withVolumes({ name: "a", source: "/a", mode: "rx" }), `invalid_value ${VOLUMES}[0].mode`],
  [withVolumes({ name: "a", source: "/a", target: "/sandbox" }), `duplicate_target ${VOLUMES}[0].target`],
  [
    withVolumes({ name: "a", source: "/a" }, { name: "b", source: "/a/b" }),
    `duplicate_target ${VOLUMES}[1].target`,
  ],
  [
    withVolumes({ name: "a-b", source: "/a" }, { name: "A_b", source: "/b" }),
    `duplicate_volume ${VOLUMES}[1].name`,
  ],
  [
    executorJob({ runner: "host" }, { resources: { volumes: [{ name: "a", source: "/a" }] } }),
    `?not_enforced ${VOLUMES}[0].mode`,
  ],
  [executorJob({ runner: "host", policy: "p.yaml" }), `?no_effect ${CONFIG}.policy`],
  [executorJob({ runner: "host", network: "none" }), `?no_effect ${CONFIG}.network`],
  [executorJob({ runner: "bubblewrap", gpu: true }), `?no_effect ${CONFIG}.gpu`],
  [executorJob({ handler: "h", policy: "p.yaml" }), `?no_effect ${CONFIG}.policy`],
  [job([node("a", "router", {}, { resources: { memory_mb: 4 } })]), "?no_effect $.nodes[0].resources"],
])("names the place of a setting that is wrong or idle (case %#)", (manifest, problem) => {
  expect(outlineOf(manifest)).toEqual([problem]);
});

describe("the files that settings name", () => {
  const tree = {
    "payloads/p.yaml": "",
    "payloads/image/Dockerfile": "",
    "payloads/image/x": "",
    "payloads/a.whl": "",
  };
  const pathsOf = async (config, requirements = "") => {
    const folder = await temporaryBundle(executorJob(config), { ...tree, "payloads/r.txt": requirements });
    return (await loadBundle(folder)).payloads.map(({ path }) => path);
  };

  test("travel with the job", async () => {
    const config = {
      policy: "p.yaml",
      custom_openshell_image: "image",
      python_environment: { requirements: "r.txt" },
    };
    expect(await pathsOf(config, "six>=1 # see a/b\nb @ https://example.org/b.whl")).toEqual([
      "image/Dockerfile",
      "image/x",
      "p.yaml",
      "r.txt",
    ]);
  });

  test("include all payloads when pip is sent to local files", async () => {
    const listed = { python_environment: { requirements: "r.txt" } };
    for (const text of ["a.whl", "-r more.txt", "--find-links wheels"])
      expect(await pathsOf(listed, text)).toContain("a.whl");
    expect(await pathsOf({ python_environment: { packages: ["./a.whl"] } })).toContain("a.whl");
  });

  test.each([
    [{ policy: "absent.yaml" }, `missing_payload ${CONFIG}.policy`],
    [{ policy: "image" }, `invalid_path ${CONFIG}.policy`],
  ])("must be files: %j", async (config, problem) => {
    expect(outline(await rejectedProblems(pathsOf(config)))).toEqual([problem]);
    const files = [{ path: "image/x", executable: false, bytes: new Uint8Array() }];
    expect(
      outline(thrownProblems(() => checkPayloads(compileManifest(executorJob(config)).plan, files))),
    ).toEqual([problem]);
  });
});
