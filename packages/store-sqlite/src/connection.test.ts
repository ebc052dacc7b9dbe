import { describe, expect, it } from "vitest";
import { Connection, rowLimit, text } from "./connection.js";
import { isBusy } from "./errors.js";
import { temporaryPath } from "./testing/files.js";

const INSERT = "INSERT INTO t VALUES (?)";
const COUNT = "SELECT count(*) FROM t";

function twoConnections(): [Connection, Connection] {
  const path = temporaryPath();
  const first = new Connection(path);
  first.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (v UNIQUE)");
  return [first, new Connection(path)];
}

describe("Connection", () => {
  it("binds a lone null or buffer by position", () => {
    const db = new Connection(":memory:");
    expect(db.get("SELECT typeof(?)", null)).toEqual(["null"]);
    expect(db.get("SELECT length(?)", Buffer.from("abc"))).toEqual([3]);
    expect(db.get("SELECT typeof(?)", new Uint8Array(0))).toEqual(["blob"]);
  });

  it.each(["", "\0", "a\0b", "é漢🙂", "\uFEFFx"])("returns %j whole", (value) => {
    const db = new Connection(":memory:");
    expect(db.get(`SELECT ${text("?")}`, value)).toEqual([value]);
    expect(db.all(`SELECT ${text("?")}`, value)).toEqual([[value]]);
  });

  it("survives text that is not UTF-8", () => {
    expect(new Connection(":memory:").get(`SELECT ${text("CAST(x'ff' AS TEXT)")}`)).toEqual(["\uFFFD"]);
  });

  it("keeps no snapshot after reading the first of several rows", () => {
    const [db, other] = twoConnections();
    db.exec("INSERT INTO t VALUES (1), (2)");
    db.get("SELECT v FROM t");
    other.run(INSERT, 3);
    expect(db.get(COUNT)).toEqual([3]);
  });

  it("uses a statement's new parameters after it has failed", () => {
    const [db] = twoConnections();
    const sql = `${INSERT} RETURNING v`;
    db.get(sql, 1);
    expect(() => db.get(sql, 1)).toThrow(/UNIQUE/);
    expect(db.get(sql, 2)).toEqual([2]);
  });

  it("keeps no snapshot after a write has found the database busy", () => {
    const [db, other] = twoConnections();
    other.transaction("write", () => {
      other.run(INSERT, 1);
      expect(() => db.transaction("write", () => db.run(INSERT, 2))).toThrow(expect.toSatisfy(isBusy));
      expect(db.transaction("read", () => db.get(COUNT))).toEqual([0]);
    });
    expect(db.get(COUNT)).toEqual([1]);
    expect(db.transaction("write", () => db.run(INSERT, 2))).toBe(1);
  });

  it("keeps no snapshot after a read has found the database busy", () => {
    const path = temporaryPath();
    const [db, other] = [new Connection(path), new Connection(path)];
    const count = (): unknown => db.transaction("read", () => db.get(COUNT));
    db.exec("CREATE TABLE t (v)");
    count();
    // Until a new file is in WAL mode, a writer shuts readers out.
    other.exec("BEGIN EXCLUSIVE");
    expect(count).toThrow(expect.toSatisfy(isBusy));
    other.exec("COMMIT");
    db.exec("PRAGMA journal_mode = WAL");
    expect(count()).toEqual([0]);
    other.run(INSERT, 1);
    expect(count()).toEqual([1]);
  });

  it("turns any number into a limit that SQLite accepts", () => {
    expect([-1, Number.NaN, 2.5, Number.POSITIVE_INFINITY].map(rowLimit)).toEqual([0, 0, 2, 2 ** 31]);
  });
});
