// Benchmarks use this too, so it imports nothing from @std.
import { createAuthority } from "./certificates.ts";
import { freePort, startProgram } from "./programs.ts";

interface CaddyOptions {
  /** Lines of the site's block. What they leave is served from `files`. */
  directives?: string;
  /** Whether a client needs a certificate from its authority. */
  wantsCertificate?: boolean;
  /** Each file's text, or its size in zeros. */
  files?: Record<string, string | number>;
}

/** HTTP/2 and HTTP/3 on one port of loopback. It reaches out to nothing. */
export async function startCaddy(
  { directives = "", files = {}, wantsCertificate }: CaddyOptions,
) {
  await using stack = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir({ prefix: "caddy-" });
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const ca = await createAuthority();
  const { cert, key } = await ca.server();
  const port = freePort();
  const Caddyfile = `{
      admin off
      auto_https off
      ocsp_stapling off
      skip_install_trust
      storage file_system ${folder}
      servers {
        strict_sni_host insecure_off
      }
    }
    https://:${port} {
      bind 127.0.0.1
      tls ${folder}/cert.pem ${folder}/key.pem {
        client_auth {
          mode ${wantsCertificate ? "require_and_verify" : "verify_if_given"}
          trusted_ca_cert_file ${folder}/ca.pem
        }
      }
      root * ${folder}
      file_server
      ${directives}
    }`;
  const own = {
    Caddyfile,
    "ca.pem": ca.cert,
    "cert.pem": cert,
    "key.pem": key,
  };
  for (
    const [name, content] of Object.entries<string | number>({
      ...files,
      ...own,
    })
  ) {
    const isText = typeof content === "string";
    await Deno.writeTextFile(`${folder}/${name}`, isText ? content : "");
    if (!isText) await Deno.truncate(`${folder}/${name}`, content);
  }
  stack.use(
    await startProgram({
      command: "caddy",
      args: ["run", "--config", `${folder}/Caddyfile`],
      // Where it saves a copy of its configuration.
      env: { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
      port,
      debianPackage: "caddy",
    }),
  );
  const kept = stack.move();
  return {
    ca,
    url: `https://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}
