import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import Plot from 'uplot';
import 'uplot/dist/uPlot.min.css';

const HEIGHT = 150;
/** Middle tones, which read on both themes. */
const AXIS_COLOUR = '#7d8794';
const GRID = { stroke: '#7d879426', width: 1 };
export const COLOURS = { good: '#14a394', plain: '#6384e8', bad: '#e5484d', warm: '#d98a1f' };

interface ChartProps {
  title: string;
  times: string[];
  lines: { label: string; colour: string; values: (number | null)[]; hidden?: boolean }[];
  format(value: number): string;
}

export function Chart({ title, times, lines, format }: ChartProps): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<Plot | undefined>(undefined);
  useEffect(() => {
    const element = holder.current;
    if (!element) return undefined;
    const axis = { stroke: AXIS_COLOUR, ticks: { show: false }, font: '11px system-ui' };
    const clock = (seconds: number): string =>
      new Date(seconds * 1000).toLocaleTimeString(undefined, { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
    const options: Plot.Options = {
      width: element.clientWidth,
      height: HEIGHT,
      padding: [8, 14, 0, 0],
      cursor: { drag: { x: false }, y: false },
      scales: { y: { range: (_, _min, max) => [0, max ? max * 1.1 : 1] } },
      axes: [
        { ...axis, grid: { show: false }, size: 24, incrs: [60, 120, 300], values: (_, ticks) => ticks.map(clock) },
        { ...axis, grid: GRID, size: 54, values: (_, ticks) => ticks.map(format) },
      ],
      series: [
        { class: 'u-time' },
        ...lines.map(
          ({ label, colour, hidden }): Plot.Series => ({
            label,
            show: !hidden,
            stroke: colour,
            fill: `${colour}1f`,
            width: 2,
            // A value between two gaps has no line to be seen by.
            points: { show: (self, index) => [...(self.data[index] ?? [])].includes(null), size: 4, fill: colour },
            value: (self, value, index, at) => {
              const shown = at === null ? self.data[index]?.at(-1) : value;
              return shown == null ? '–' : format(shown);
            },
          }),
        ),
      ],
    };
    const drawn = new Plot(options, [[]], element);
    const resizing = new ResizeObserver(() => drawn.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizing.observe(element);
    plot.current = drawn;
    return () => {
      resizing.disconnect();
      drawn.destroy();
    };
  }, []);
  useEffect(() =>
    plot.current?.setData([times.map((time) => Date.parse(time) / 1000), ...lines.map(({ values }) => values)]),
  );

  return (
    <section class="card" aria-label={title}>
      <h2>{title}</h2>
      <div class="chart" ref={holder} />
    </section>
  );
}
