import type { Contender } from "./contenders.ts";
import { type Row, speedOf } from "./report.ts";

const [WIDTH, HEIGHT] = [720, 400];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 690, 56, 344];
/** The peers' lines lie on top of each other, so each has a width and a dash of its own. */
const PENS = [
  'stroke="#0b63ce" stroke-width="3"',
  'stroke="#f2b56b" stroke-width="7"',
  'stroke="#1b7f4b" stroke-width="3" stroke-dasharray="9 6"',
  'stroke="#222222" stroke-width="2" stroke-dasharray="2 4"',
];

function logScale(low: number, high: number, from: number, to: number): (value: number) => number {
  return (value) => Math.round(from + (to - from) * Math.log(value / low) / Math.log(high / low));
}

function text(x: number, y: number, words: string | number, more = ""): string {
  return `<text x="${x}" y="${y}" ${more}>${words}</text>`;
}

/** Speed against round-trip time on two logarithmic axes. The first contender is ours. */
export function drawChart(rows: Row[], contenders: Contender[]): string {
  const rtts = rows.map(({ workload }) => workload.link!.rtt);
  const speeds = contenders.map((one) => rows.map(({ samples }) => speedOf(samples.get(one)!)));
  const lowest = Math.floor(Math.log10(Math.min(...speeds.flat())));
  const highest = Math.ceil(Math.log10(Math.max(...speeds.flat())));
  const x = logScale(rtts[0], rtts.at(-1)!, LEFT + 20, RIGHT - 20);
  const y = logScale(10 ** lowest, 10 ** highest, BOTTOM, TOP);
  const decades = Array.from(
    { length: highest - lowest + 1 },
    (_, at) => Number(`1e${lowest + at}`),
  );
  const [ours, ...peers] = speeds;
  const centred = 'text-anchor="middle"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="white"/>`,
    text(LEFT, 30, "One stock client, 512-byte blocks, default settings", 'font-size="16"'),
    ...decades.flatMap((speed) => [
      `<path d="M${LEFT} ${y(speed)}H${RIGHT}" stroke="#dddddd"/>`,
      text(LEFT - 8, y(speed) + 4, speed, 'text-anchor="end"'),
    ]),
    ...rtts.map((rtt) => text(x(rtt), BOTTOM + 20, rtt, centred)),
    text((LEFT + RIGHT) / 2, HEIGHT - 12, "round-trip time, ms", centred),
    text(-(TOP + BOTTOM) / 2, 18, "MB/s", `${centred} transform="rotate(-90)"`),
    ...contenders.flatMap(({ name }, line) => [
      `<path d="M${
        speeds[line].map((speed, at) => `${x(rtts[at])} ${y(speed)}`).join("L")
      }" fill="none" ${PENS[line]}/>`,
      `<path d="M${RIGHT - 130} ${TOP + 14 + 16 * line}h36" ${PENS[line]}/>`,
      text(RIGHT - 86, TOP + 18 + 16 * line, name),
    ]),
    ...ours.flatMap((speed, at) => {
      const ratio = speed / Math.max(...peers.map((theirs) => theirs[at]));
      return [
        `<circle cx="${x(rtts[at])}" cy="${y(speed)}" r="4" fill="#0b63ce"/>`,
        text(x(rtts[at]), y(speed) - 11, `${ratio.toFixed(1)}×`, `${centred} fill="#0b63ce"`),
      ];
    }),
    "</svg>\n",
  ].join("\n");
}
