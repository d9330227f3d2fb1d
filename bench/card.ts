// The frame and the colours that the charts share.

const WIDTH = 720;

/** The card brings its own background, so it is legible on any page. */
const STYLE = `
    svg { --back: #ffffff; --text: #1f2328; --dim: #59636e; --line: #d1d9e0; --more: #0969da; --less: #bc4c00; }
    @media (prefers-color-scheme: dark) {
      svg { --back: #0d1117; --text: #f0f6fc; --dim: #9198a1; --line: #3d444d; --more: #4493f8; --less: #db6d28; }
    }
    text { font: 14px system-ui, sans-serif; fill: var(--text); }
    .dim { font-size: 12px; fill: var(--dim); }`;

/** Writes SVG elements to a file, whose path is from the repository's root. */
export async function drawCard(
  path: string,
  title: string,
  height: number,
  elements: string[],
): Promise<void> {
  const parts = [
    `<title>${title}</title>`,
    `<style>${STYLE}\n  </style>`,
    `<rect x="0.5" y="0.5" width="${WIDTH - 1}" height="${
      height - 1
    }" rx="6" fill="var(--back)" stroke="var(--line)" />`,
    ...elements,
  ];
  await Deno.writeTextFile(
    new URL(`../${path}`, import.meta.url),
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">\n` +
      `${parts.map((part) => `  ${part}\n`).join("")}</svg>\n`,
  );
  console.log(`\nDrew ${path}`);
}
