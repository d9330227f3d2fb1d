// npm packs the README that is in the root, and no other. So the package's own
// stands there while npm packs, and the source waits beside it.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const SOURCE = ".README.source";
const NOTE =
  `<!-- Built for the package. In a clone, the source is ${SOURCE}. -->\n`;

export function replaceReadme(root, text) {
  renameSync(join(root, "README.md"), join(root, SOURCE));
  writeFileSync(join(root, "README.md"), `${text}\n${NOTE}`);
}

/** Undoes `replaceReadme`, also that of a pack that was cut short. */
export function restoreReadme(root) {
  const [readme, source] = [join(root, "README.md"), join(root, SOURCE)];
  if (!existsSync(source)) return;
  if (existsSync(readme) && !readFileSync(readme, "utf8").endsWith(NOTE)) {
    throw new Error(`Cannot build: keep only one of README.md and ${SOURCE}`);
  }
  renameSync(source, readme);
}
