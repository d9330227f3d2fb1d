// What the client is given of a response in HTTP/2 and HTTP/3.
import { itemsOf } from "../http1/fields.ts";
import type { ResponseParts } from "../stream.ts";
import { asText } from "./field.ts";
import type { ResponseHead } from "./response.ts";
import type { Trailers } from "./trailers.ts";

const NONE: readonly string[] = [];

export function codingsOf({ encoding }: ResponseHead): readonly string[] {
  return encoding === undefined
    ? NONE
    : itemsOf(encoding).filter((coding) => coding !== "identity");
}

export function toParts(
  { status, headers, length }: ResponseHead,
  body: ResponseParts["body"],
  codings: readonly string[],
  isDecoded: boolean,
  trailers: Trailers,
  settings: { readonly hasUtf8Headers: boolean },
): ResponseParts {
  // They would be untrue of what is read, and of a response that is served on.
  const kept = isDecoded
    ? headers.filter(([name]) =>
      name !== "content-encoding" && name !== "content-length"
    )
    : headers;
  return {
    type: "basic",
    status,
    statusText: "",
    headers: asText(kept, settings),
    body,
    length: isDecoded || !body ? Infinity : length ?? Infinity,
    isLengthExact: true,
    encodedLength: body && codings.length > 0 ? length : undefined,
    trailers,
  };
}
