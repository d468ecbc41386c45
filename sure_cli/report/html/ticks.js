// Round ticks for numbers, logarithms and times. Each function gives about `count` of them as [value, label].

const DAY = 86400, MONTH = 30.44 * DAY;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 14 * DAY];

// The least of 1, 2 and 5 times a power of ten that is not below `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((each) => each * power >= least * (1 - 1e-9));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-6), last = Math.floor(high / step + 1e-6);
  return Array.from({ length: clamp(last - first + 1, 0, 100) }, (_, at) => (first + at) * step);
}

function linearTicks(low, high, count) {
  const step = Math.max((high - low) / count, 1e-14 * Math.abs(high));
  return (high > low ? multiples(low, high, roundStep(step)) : [low]).map((value) => [value, numeral(value)]);
}

// The ends and the values are logarithms to base 10.
function logTicks(low, high, count) {
  if (high - low < 1) return linearTicks(10 ** low, 10 ** high, count).map(([value, label]) => [Math.log10(value), label]);
  const factors = 3 * (high - low) <= count ? [1, 2, 5] : high - low < 2 ? [1, 3] : [1];
  return multiples(Math.floor(low), high, Math.ceil((high - low) / count))
    .flatMap((power) => factors.map((factor) => power + Math.log10(factor)))
    .filter((value) => value >= low && value <= high)
    .map((value) => [value, numeral(10 ** value, 6)]);
}

// Times are seconds: since 1970 for the calendars "date" and "utc", and from zero for "clock" and "elapsed".
function timeTicks(low, high, count, calendar) {
  const least = (high - low) / count, hasDates = calendar === "date" || calendar === "utc";
  if (!(least > 0)) return [[low, timeLabel(low, 1, calendar)]];
  if (hasDates && least > TIME_STEPS.at(-1)) return monthTicks(low, high, least / MONTH);
  const step = least < 1 ? roundStep(Math.max(least, 1e-6)) : (TIME_STEPS.find((each) => each >= least) ?? 3600 * roundStep(least / 3600));
  return multiples(low, high, step).map((value) => {
    if (hasDates && value % DAY === 0) return [value, timeLabel(value, DAY, calendar)];
    return [value, timeLabel(value, step, hasDates ? "clock" : calendar)];
  });
}

function monthTicks(low, high, least) {
  const step = [1, 2, 3, 6].find((each) => each >= least) ?? 12 * roundStep(Math.max(least / 12, 1));
  const [first, last] = [low, high].map((each) => new Date(1000 * each)).map((each) => 12 * each.getUTCFullYear() + each.getUTCMonth());
  return multiples(first, last, step)
    .map((month) => new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12) / 1000)
    .filter((value) => value >= low)
    .map((value) => [value, timeLabel(value, DAY, "date").slice(0, step < 12 ? 7 : 4)]);
}

// Down to the day, minute, second or fraction that tells apart times which are `step` apart.
function timeLabel(value, step, calendar) {
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 6), unit = 10 ** decimals;
  const isElapsed = calendar === "elapsed", units = Math.round((isElapsed ? Math.abs(value) : value) * unit);
  const seconds = Math.floor(units / unit), moment = new Date(1000 * seconds);
  if (Number.isNaN(moment.getTime())) return numeral(value);
  const [day, clock] = moment.toISOString().slice(0, -5).split("T");
  const fraction = decimals ? "." + String(units - seconds * unit).padStart(decimals, "0") : "";
  const time = step % 60 ? clock + fraction : clock.slice(0, 5);
  if (isElapsed) return (value < 0 ? "-" : "") + Math.floor(seconds / 3600) + time.slice(2);
  return calendar === "clock" ? time : step % DAY ? `${day} ${time}` : day;
}
