const OK = 0x00;
const EOF = 0xfe;
const SERVER_STATUS_IN_TRANS = 1;

/**
 * Whether a transaction may be open, by the last packet of a reply. An error
 * carries no status, and the statement that failed may have begun one: with
 * autocommit off, in a procedure, or as one of several.
 */
export function mayBeInTransaction(buffer: Uint8Array, start: number): boolean {
  let at = start + 1;
  if (buffer[start] === EOF) at += 2; // The count of warnings.
  else if (buffer[start] === OK) {
    at += integerSize(buffer[at]); // The affected rows.
    at += integerSize(buffer[at]); // The last insert id.
  } else return true;
  return (buffer[at] & SERVER_STATUS_IN_TRANS) !== 0;
}

/** The bytes of a length-encoded integer, by its first. */
function integerSize(first: number): number {
  return first === 0xfc ? 3 : first === 0xfd ? 4 : first === 0xfe ? 9 : 1;
}
