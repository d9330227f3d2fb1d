/** One that was cut short is kept, to be refused and not missed. */
const BLOCK = /-----BEGIN ([A-Z\d ]+)-----([^]*?)(?:-----END \1-----|$)/g;
const LABELS = {
  certificates: /^(TRUSTED |X509 )?CERTIFICATE$/,
  key: /^(RSA |EC )?PRIVATE KEY$/,
};

export type PemKind = keyof typeof LABELS;

/**
 * The blocks of one kind in `text`, each in the strict form of RFC 7468. Runtimes
 * differ in what else they take, and some skip it without a word.
 *
 * What an editor, a shell or a settings file does to PEM is undone: a BOM, any
 * line ends or none, indents, `\n` spelled out, and text around the blocks. A
 * block that is commented out with `#` stays out.
 */
export function pemBlocks(text: string, kind: PemKind): string[] {
  // UTF-16 that was read as UTF-8 has a NUL beside each character.
  const plain = text.replaceAll("\0", "").replace(/\\+[rn]/g, "\n")
    .replace(/^[ \t]*#.*/gm, "");
  return [...plain.matchAll(BLOCK)]
    // An encrypted key of the old form has the usual label, and this header.
    .filter(([, label, body]) =>
      LABELS[kind].test(label!) && !body!.includes("Proc-Type:")
    )
    .map(([, label, body]) => {
      const lines = body!.replace(/\s/g, "").replace(/.{1,64}/g, "$&\n");
      return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
    });
}

interface Pems {
  caCerts?: readonly string[];
  cert?: string;
  key?: string;
}

/** A copy of checked options, with its PEM in the strict form, and one CA an item. */
export function withStrictPem<T extends Pems>(options: T): T {
  const { caCerts, cert, key } = options;
  return {
    ...options,
    ...caCerts &&
      { caCerts: caCerts.flatMap((pem) => pemBlocks(pem, "certificates")) },
    ...cert && { cert: pemBlocks(cert, "certificates").join("") },
    ...key && { key: pemBlocks(key, "key")[0] },
  };
}
