// What the charts have in common.
import type { Contender } from "./contenders.ts";

/** Of one panel. */
const WIDTH = 480;
export const HEIGHT = 400;
export const [LEFT, RIGHT, TOP, BOTTOM] = [64, 465, 76, 344];
/** The peers' lines lie on top of each other, so each has a width and a dash of its own. */
export const PENS = [
  'stroke="#0b63ce" stroke-width="3"',
  'stroke="#f2b56b" stroke-width="7"',
  'stroke="#1b7f4b" stroke-width="3" stroke-dasharray="9 6"',
  'stroke="#222222" stroke-width="2" stroke-dasharray="2 4"',
];
export const CENTRED = 'text-anchor="middle"';

export function logScale(
  low: number,
  high: number,
  from: number,
  to: number,
): (value: number) => number {
  return (value) => Math.round(from + (to - from) * Math.log(value / low) / Math.log(high / low));
}

export function text(x: number, y: number, words: string | number, more = ""): string {
  return `<text x="${x}" y="${y}" ${more}>${words}</text>`;
}

/** A whole picture: its title, a legend with one pen for each contender, and panels side by side. */
export function drawPanels(
  title: string,
  contenders: Contender[],
  panels: string[][],
  pens = PENS,
): string {
  const width = WIDTH * panels.length;
  const step = (width - LEFT) / contenders.length;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${HEIGHT}" width="${width}" font-family="sans-serif" font-size="13">`,
    `<rect width="${width}" height="${HEIGHT}" fill="white"/>`,
    text(LEFT, 26, title, 'font-size="16"'),
    ...contenders.flatMap(({ name, version }, line) => [
      `<path d="M${LEFT + step * line} 48h36" ${pens[line]}/>`,
      text(LEFT + step * line + 44, 52, `${name} ${/^[\d.]+/.exec(version)}`),
    ]),
    ...panels.flatMap((
      panel,
      at,
    ) => [`<g transform="translate(${WIDTH * at})">`, ...panel, "</g>"]),
    "</svg>\n",
  ].join("\n");
}
