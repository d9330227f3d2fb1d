import { startMariadb } from "../../support/mariadb.ts";

/** MariaDB, with its login as a URL. */
export async function startMariadbByUrl() {
  const server = await startMariadb();
  const { user, password, host, port, database } = server.config;
  const url = `mysql://${user}:${password}@${host}:${port}/${database}`;
  return Object.assign(server, { url });
}
