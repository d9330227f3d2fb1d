import { readFileSync, statSync } from "node:fs";
import process from "node:process";
import { show, showError } from "../../../internal/text.ts";
import { dnsError } from "../../net/dns/message.ts";

/** Room for a hosts file that blocks advertisers. */
const MAX_FILE_BYTES = 32 * 1024 * 1024;
const EMPTY = new Uint8Array();

const SYSTEM_PATHS = {
  hostsFile: () =>
    process.platform === "win32"
      ? "C:\\Windows\\System32\\drivers\\etc\\hosts"
      : "/etc/hosts",
  resolvConf: () => "/etc/resolv.conf",
};

/**
 * Gives what a file says now, and parses it only when it has changed. The system's
 * file (`true`) counts as empty if it cannot be read. One that the user named must
 * be readable.
 */
export function configFile<T>(
  option: keyof typeof SYSTEM_PATHS,
  given: string | boolean,
  parse: (bytes: Uint8Array) => T,
): () => T {
  const empty = parse(EMPTY);
  if (given === false) return () => empty;
  const path = given === true ? SYSTEM_PATHS[option]() : given;
  let known = { version: "", content: empty };
  return () => {
    try {
      if (given === true && !mayRead(path)) return empty;
      const stats = statSync(path);
      // A pipe or a device might never end.
      if (!stats.isFile() || stats.size > MAX_FILE_BYTES) {
        throw new Error("it must be a regular file of at most 32 MiB");
      }
      const version = `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
      if (version !== known.version) {
        known = { version, content: parse(readFileSync(path)) };
      }
      return known.content;
    } catch (error) {
      if (given === true) return empty;
      throw dnsError(
        "EFILE",
        `cannot read ${option} ${show(path)}: ${showError(error)}`,
      );
    }
  };
}

interface Permissions {
  querySync(what: { name: "read"; path: string }): { state: string };
}

/** Deno would stop the program to ask for a permission that it can do without. */
function mayRead(path: string): boolean {
  const { Deno } = globalThis as { Deno?: { permissions?: Permissions } };
  const status = Deno?.permissions?.querySync({ name: "read", path });
  return !status || status.state === "granted";
}
