// Numbers and times as the page writes them. What is not known is a dash.

export const UNKNOWN = "–";

const numbers = (options) => new Intl.NumberFormat("en", options).format;
const times = (options) => new Intl.DateTimeFormat("en-GB", options).format;

const whole = numbers({ maximumFractionDigits: 0 });
const threeDigits = numbers({ maximumSignificantDigits: 3 });
const sixDigits = numbers({ maximumSignificantDigits: 6 });
const HOUR_AND_MINUTE = { hour: "2-digit", minute: "2-digit" };
const DAY = { day: "numeric", month: "short" };
const timeOfDay = times(HOUR_AND_MINUTE);
const day = times(DAY);
const dayAndYear = times({ ...DAY, year: "numeric" });

export const fullTime = times({
  ...DAY,
  ...HOUR_AND_MINUTE,
  weekday: "short",
  timeZoneName: "short",
});

/** To three digits. Below a millionth, it is a solver's rounding. */
export function amount(value, unit = "") {
  if (value == null) return UNKNOWN;
  const size = Math.abs(value);
  const digits = size >= 100 ? whole(value) : threeDigits(size < 1e-6 ? 0 : value);
  return unit ? `${digits} ${unit}` : digits;
}

/** What a sensor said: text as it is, and a number with the digits that a mote can send. */
export function reading(value) {
  if (typeof value !== "number") return value ?? UNKNOWN;
  return Math.abs(value) >= 1e6 ? whole(value) : sixDigits(value);
}

export function percent(share, decimals = 0) {
  return share == null ? UNKNOWN : `${Number((share * 100).toFixed(decimals))}%`;
}

export function counted(number, thing) {
  return `${whole(number)} ${thing}${number === 1 ? "" : "s"}`;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120 && seconds !== 60)
    return amount(seconds < 10 ? seconds : Math.round(seconds), "s");
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  if (seconds < 72 * 3600) return `${whole(seconds / 3600)} h`;
  return `${whole(seconds / 86400)} days`;
}

/** The time alone on the day of `now`, which is the gateway's and may not be the browser's. */
export function moment(time, now) {
  const isToday = dayAndYear(time) === dayAndYear(now);
  return isToday ? timeOfDay(time) : `${day(time)} ${timeOfDay(time)}`;
}

/** Marks a value that was not measured. */
export function about(isEstimated, text) {
  return isEstimated && text !== UNKNOWN ? `~${text}` : text;
}
