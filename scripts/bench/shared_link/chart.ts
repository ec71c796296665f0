import type { Contender } from "../contenders.ts";
import { median } from "../report.ts";
import {
  BOTTOM,
  CENTRED,
  drawPanels,
  HEIGHT,
  LEFT,
  logScale,
  PENS,
  RIGHT,
  text,
  TOP,
} from "../svg.ts";
import { type CrowdRow, percent } from "./report.ts";
import { CHART_LINK, describeLink } from "./workloads.ts";

const GRID = [0, 0.25, 0.5, 0.75, 1];

/** Link use against the number of clients. */
export function drawLinkUse(rows: CrowdRow[], contenders: Contender[]): string {
  const counts = rows.map(([{ clients }]) => clients);
  const x = logScale(counts[0], counts.at(-1)!, LEFT + 20, RIGHT - 20);
  const y = (use: number): number => Math.round(BOTTOM + (TOP - BOTTOM) * use);
  // dnsmasq has the pen that it has in the other chart.
  const pens = contenders.map(({ name }, at) =>
    name === "dnsmasq" ? PENS.at(-1)! : PENS[at % (PENS.length - 1)]
  );
  const panel = [
    ...GRID.flatMap((use) => [
      `<path d="M${LEFT} ${y(use)}H${RIGHT}" stroke="#dddddd"/>`,
      text(LEFT - 8, y(use) + 4, percent(use), 'text-anchor="end"'),
    ]),
    ...counts.map((count) => text(x(count), BOTTOM + 20, count, CENTRED)),
    text((LEFT + RIGHT) / 2, HEIGHT - 12, "clients that start at once", CENTRED),
    text(-(TOP + BOTTOM) / 2, 16, "link use", `${CENTRED} transform="rotate(-90)"`),
    ...contenders.map((one, at) => {
      const points = rows.map(([{ clients }, samples]) =>
        `${x(clients)} ${y(median(samples.get(one)!.map(({ use }) => use)))}`
      );
      return `<path d="M${points.join("L")}" fill="none" ${pens[at]}/>`;
    }),
  ];
  const picture = drawPanels(
    `A shared link: ${describeLink(CHART_LINK)}`,
    contenders,
    [panel],
    pens,
  );
  return `<!-- deno-fmt-ignore-file -->\n${picture}`;
}
