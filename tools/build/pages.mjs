import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { entries } from "./entries.mjs";

/** npm packs these from the root. All else goes to dist/. */
const AT_ROOT = ["README.md", "LICENSE", "package.json"];

/** A Markdown link to a file, without its fragment. Code is matched to skip it. */
const LINK = /```[^]*?```|`[^`\n]*`|\]\((?![a-z]+:)([^)#]+)/g;
const IMPORT = /(?<=\b(?:from |import\()")\.[^"]+(?=")/g;

const packedPath = (path) => AT_ROOT.includes(path) ? path : `dist/${path}`;

/**
 * The README and all that its links lead to, by their paths in the package. There
 * they import the library by name, and link to each other.
 *
 * @param {string} root
 * @param {string} readme The text of the README.
 * @returns {Map<string, string | Uint8Array>}
 */
export function pageFiles(root, readme) {
  const names = new Map([...entries(root)].map(([name, path]) => [path, name]));
  const files = new Map();
  const wanted = new Set(["README.md"]);

  function relink(page, text) {
    return text.replace(LINK, (whole, link) => {
      if (link === undefined) return whole;
      const target = posix.join(page, "..", link);
      wanted.add(target);
      const folder = posix.dirname(packedPath(page));
      return `](${posix.relative(folder, packedPath(target))}`;
    });
  }

  for (const path of wanted) {
    const source = join(root, path);
    if (statSync(source).isDirectory()) {
      for (const name of readdirSync(source)) {
        wanted.add(posix.join(path, name));
      }
    } else if (/\.(md|ts)$/.test(path)) {
      const text =
        (path === "README.md" ? readme : readFileSync(source, "utf8"))
          .replace(IMPORT, (to) => names.get(posix.join(path, "..", to)) ?? to);
      files.set(
        packedPath(path),
        path.endsWith(".md") ? relink(path, text) : text,
      );
    } else if (!AT_ROOT.includes(path)) {
      files.set(packedPath(path), readFileSync(source));
    }
  }
  return files;
}
