// What daemon/web/view.cpp and daemon/service/telemetry.cpp send.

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
  last_problem: string;
  latency: Record<string, { count: number; p50_us: number; p99_us: number }>;
  recording: { on: boolean; file: string; alarm: string };
}

interface Frame {
  source_frame: number;
  unit: string;
  emits: boolean;
  flags: string;
  profile: number;
  profiles: number;
  first_row: number;
  row_step: number;
  alpha: number | null;
  axis: number | null;
  tilt_deg: number | null;
  asymmetry: number | null;
  r: number[];
  planes: Record<string, Values | undefined>;
  truth: Record<string, Values | undefined>;
  rays: { x: number[]; active: Values; passive: Values; q: Values };
  image: { plane: string; rows: number; r: number[] } | null;
}

interface View {
  status: Status;
  frame: Frame | null;
  pixels: Float32Array;
}
