import type { Contender } from "./contenders.ts";
import { type Row, speedOf } from "./report.ts";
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
} from "./svg.ts";

export interface Panel {
  axis: string;
  /** Where each row stands on that axis. */
  places: number[];
  rows: Row[];
}

/** Speed on logarithmic axes, in panels side by side. The first contender is ours. */
export function drawChart(panels: Panel[], contenders: Contender[]): string {
  const drawn = panels.map((panel) => drawPanel(panel, contenders));
  return drawPanels("One stock client, 512-byte blocks, default settings", contenders, drawn);
}

function drawPanel({ axis, places, rows }: Panel, contenders: Contender[]): string[] {
  const speeds = contenders.map((one) => rows.map(({ samples }) => speedOf(samples.get(one)!)));
  // A transfer that failed has no place on a logarithmic axis.
  const finished = speeds.flat().filter((speed) => speed > 0);
  const lowest = Math.floor(Math.log10(Math.min(...finished)));
  const highest = Math.ceil(Math.log10(Math.max(...finished)));
  const x = logScale(places[0], places.at(-1)!, LEFT + 20, RIGHT - 20);
  const y = logScale(10 ** lowest, 10 ** highest, BOTTOM, TOP);
  const decades = Array.from(
    { length: highest - lowest + 1 },
    (_, at) => Number(`1e${lowest + at}`),
  );
  const [ours, ...peers] = speeds;
  return [
    ...decades.flatMap((speed) => [
      `<path d="M${LEFT} ${y(speed)}H${RIGHT}" stroke="#dddddd"/>`,
      text(LEFT - 8, y(speed) + 4, speed, 'text-anchor="end"'),
    ]),
    ...places.map((place) => text(x(place), BOTTOM + 20, place, CENTRED)),
    text((LEFT + RIGHT) / 2, HEIGHT - 12, axis, CENTRED),
    text(-(TOP + BOTTOM) / 2, 16, "MB/s", `${CENTRED} transform="rotate(-90)"`),
    ...speeds.map((line, pen) => {
      const points = line.flatMap((speed, at) => speed > 0 ? [`${x(places[at])} ${y(speed)}`] : []);
      return `<path d="M${points.join("L")}" fill="none" ${PENS[pen]}/>`;
    }),
    ...ours.flatMap((speed, at) => {
      const ratio = speed / Math.max(...peers.map((theirs) => theirs[at]));
      return [
        `<circle cx="${x(places[at])}" cy="${y(speed)}" r="4" fill="#0b63ce"/>`,
        text(x(places[at]), y(speed) - 11, `${ratio.toFixed(0)}×`, `${CENTRED} fill="#0b63ce"`),
      ];
    }),
  ];
}
