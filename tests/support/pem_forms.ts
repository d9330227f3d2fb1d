import { Buffer } from "node:buffer";

/** The ways in which PEM text reaches a program. */
export const PEM_FORMS: Record<string, (pem: string) => string> = {
  "a BOM": (pem) => `\ufeff${pem}`,
  "CRLF": (pem) => pem.replaceAll("\n", "\r\n"),
  "CR": (pem) => pem.replaceAll("\n", "\r"),
  "no final line end": (pem) => pem.trimEnd(),
  "blank lines and spaces": (pem) => pem.replaceAll("\n", " \t\n \n"),
  "an indent": (pem) => pem.replace(/^/gm, "    "),
  "one line": (pem) => pem.replaceAll("\n", " "),
  "escapes and quotes": (pem) => JSON.stringify(pem),
  "text around it": (pem) => `Bag Attributes\n  name: é\n${pem}# the end\n`,
  "UTF-16 read as UTF-8": (pem) =>
    Buffer.from(`\ufeff${pem}`, "utf16le").toString(),
};
