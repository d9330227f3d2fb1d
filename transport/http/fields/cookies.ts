// The jar decides which cookie goes where. This only asks it, and tells it.
import { show } from "../../../internal/text.ts";
import type { HttpClientOptions } from "../options.ts";
import { toHeaders, withHeader } from "../request.ts";
import type { HttpRequest } from "../transport.ts";

export type CookieJar = NonNullable<HttpClientOptions["cookies"]>;

/** `request` as it is sent. Its own cookies come before the jar's. */
export async function withCookies(
  request: HttpRequest,
  jar: CookieJar,
): Promise<HttpRequest> {
  const cookie = await jar.getCookieString(jarUrl(request.url));
  if (!cookie) return request;
  if (typeof cookie !== "string") {
    throw new TypeError(
      "Cannot fetch: cookies.getCookieString must give a string, not " +
        show(typeof cookie),
    );
  }
  // The runtime's own refusal would quote it.
  toHeaders({ cookie });
  return withHeader(
    request,
    "cookie",
    (own) => own ? `${own}; ${cookie}` : cookie,
  );
}

/** One at a time, since a later cookie may replace an earlier one. */
export async function storeCookies(
  { headers }: { headers: Headers },
  url: URL,
  jar: CookieJar,
): Promise<void> {
  for (const text of headers.getSetCookie()) {
    try {
      await jar.setCookie(text, jarUrl(url));
    } catch {
      // A jar throws at a cookie that a browser would drop, such as another site's.
    }
  }
}

/** Without credentials, which a jar might store or quote. */
function jarUrl({ origin, pathname, search }: URL): string {
  return origin + pathname + search;
}
