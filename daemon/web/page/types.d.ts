// What daemon/web/view.cpp, raw_view.cpp and daemon/service/telemetry.cpp send.

declare const Chart: typeof import("chart.js").Chart;

type Values = (number | null)[];
type Counts = Record<string, number>;

interface Status {
  uptime_s: number;
  flowing: boolean;
  setting_up: boolean;
  result_age_s: number | null;
  input_rate_hz: number;
  result_rate_hz: number;
  cameras: number;
  subscribers: number;
  counters: Counts;
  outcomes: Counts;
  flags: Counts;
  silent_s: number | null;
  last_flags: string;
  capturing: string;
  left_to_capture: number;
  capture_problem: string;
  dark_frames: number;
  reference_frames: number;
  calibration_warning: string;
  endpoints: { input: string };
  latency: Record<string, { count: number; p50_us: number; p99_us: number }>;
  recording: { on: boolean; file: string; alarm: string };
}

interface Label {
  symbol: string;
  title: string;
  unit: string;
  from_zero: boolean;
  /** The plane that is this one's error bar, and what a legend calls it. */
  error: { plane: string; label: string } | null;
}

interface Frame {
  source_frame: number;
  unit: string;
  /** For each of `planes`, and for q. */
  labels: Record<string, Label>;
  flags: string;
  profile: number;
  profiles: number;
  first_row: number;
  row_step: number;
  alpha: number | null;
  axis: number | null;
  tilt_deg: number | null;
  asymmetry: number | null;
  spots: number | null;
  r: number[];
  planes: Record<string, Values | undefined>;
  truth: Record<string, Values | undefined>;
  rays: { label: string; x: number[]; active: Values; passive: Values; q: Values };
  peak: { plane: string; value: number | null; uncertainty: number | null; profile: number; node: number } | null;
  /** `stride` profiles lie between its rows, and `z` has the heights of the frame's first and last. */
  image: { plane: string; rows: number; stride: number; r: number[]; z: [number, number] | null } | null;
  pixels: Float32Array;
}

interface Raw {
  rows: number;
  columns: number;
  stride: number;
  /** A pixel is `low` + `step` times its level. */
  levels: Uint16Array;
  low: number;
  step: number;
  high: number;
  top: number | null;
  saturated: number;
  histogram: number[];
  histogram_range: [number, number];
  aim: { axis: number | null; tilt_deg: number; horizontal: boolean; rows: number[] | null; columns: number[] | null };
}

interface View {
  status: Status;
  problems: { name: string; why: string; age_s: number }[];
  control: boolean;
  frame: Frame | null;
  raw: Raw | null;
}
