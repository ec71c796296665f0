export const STYLE = `
:root {
  color-scheme: light dark;
  --back: #f6f7f9; --card: #fff; --text: #1b1f24; --faint: #59626e; --line: #d9dde3;
  --accent: #1563c7; --good: #17702f; --bad: #b4231c; --warn: #805400;
}
@media (prefers-color-scheme: dark) {
  :root {
    --back: #101317; --card: #191d23; --text: #e5e9ee; --faint: #9aa4b1; --line: #313841;
    --accent: #6aacff; --good: #5fcf7c; --bad: #ff8d85; --warn: #e6b54e;
  }
}
* { box-sizing: border-box; }
body {
  max-width: 68rem; margin: 0 auto; padding: 1rem; background: var(--back); color: var(--text);
  font: 15px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 1rem; }
h1 { margin: 0; font-size: 1.4rem; }
h2 { margin: 1.25rem 0 .5rem; font-size: 1.05rem; }
p, ul, ol { margin: 0; padding: 0; list-style: none; }
#server, .note, .mac, .quiet, .axis, time, .idle { color: var(--faint); font-weight: normal; }
h2 .note { margin-left: .5rem; font-size: .95rem; }
#lost {
  position: sticky; top: 0; z-index: 1; margin-top: .75rem; padding: .6rem .8rem; border-radius: 6px;
  background: var(--bad); color: var(--card); font-weight: 600;
}
#lost:not([hidden]) ~ main { opacity: .6; }
#chart { display: block; width: 100%; height: 5.5rem; }
#area { fill: var(--accent); }
.axis { display: flex; justify-content: space-between; margin: .15rem 0 .4rem; font-size: .85rem; }
search { display: flex; align-items: center; gap: .6rem; margin-top: 1.25rem; }
label { flex: none; font-weight: 600; }
input, button { min-height: 2.5rem; padding: 0 .8rem; color: inherit; font: inherit; }
input { flex: 1; min-width: 0; }
button { flex: none; cursor: pointer; }
button[aria-pressed=true] { background: var(--accent); color: var(--card); }
input, button, #chart, #running:not(:empty), details {
  border: 1px solid var(--line); border-radius: 6px; background: var(--card);
}
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
li, summary { padding: .45rem .8rem; }
li + li, ol { border-top: 1px solid var(--line); }
li { display: grid; align-items: baseline; gap: .1rem 1rem; }
#running li { grid-template-columns: 9rem minmax(0, 1fr) 9rem 18rem; }
ol li { grid-template-columns: 5rem minmax(0, 2fr) 5.5rem minmax(0, 3fr); }
progress { width: 100%; height: .7rem; accent-color: var(--accent); }
details + details { margin-top: .5rem; }
summary { cursor: pointer; }
summary > b, summary > span { display: inline-block; max-width: 100%; margin-right: .6rem; }
summary time { float: right; }
.name, .mac { font-family: ui-monospace, monospace; font-size: .9rem; unicode-bidi: isolate; }
li .mac { display: block; font-size: .8rem; }
.outcome.quiet { font-weight: normal; }
.quiet .cure { display: none; }
details.dead-end { border-color: var(--bad); box-shadow: inset 3px 0 var(--bad); }
li.dead-end { background: color-mix(in srgb, var(--bad) 9%, transparent); }
.cure { display: block; color: var(--text); }
.ok, .running { color: var(--good); }
.refused, .failed { color: var(--bad); }
.cancelled, .abandoned { color: var(--warn); }
.probe, .replaced { color: var(--faint); }
.outcome { font-weight: 600; }
@media (max-width: 46rem) {
  #running li, ol li { grid-template-columns: minmax(0, 1fr) auto; }
  #running li > *, ol .name, ol .note { grid-column: 1 / -1; }
  ol .outcome { grid-area: 1 / 2; }
  summary { padding-block: .7rem; }
}
`;
