export default {
  async fetch(request: Request): Promise<Response> {
    const { pathname } = new URL(request.url);
    if (pathname === "/moved") return Response.redirect("https://svc.test/new");
    return new Response(
      `${request.method} ${pathname} ${await request.text()}`,
    );
  },
};
