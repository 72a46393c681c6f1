// A snapshot date is a moment in UTC, to the second, written as in `2025-03-01T12:00:00Z`.
import { invalid } from '../io/errors.ts';

const MOMENT = /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

export const formatDate = (time: number) => new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');

export const addHours = (date: string, hours: number) => formatDate(Date.parse(date) + hours * 3_600_000);

/** As the snapshot service spells it: `20250301T120000Z`. */
export const timestampOf = (date: string) => date.replace(/[-:]/g, '');

export function isDate(text: string): boolean {
  return /^\d{4}-/.test(text) && !Number.isNaN(Date.parse(text)) && formatDate(Date.parse(text)) === text;
}

/** A day alone means its first second, and a time without a zone means UTC. */
export function parseDate(text: string): string {
  const [, year, month, day, hour = '00', minute = '00', second = '00', zone = 'Z'] = MOMENT.exec(text.trim()) ?? [];
  const clock = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  const time = Date.parse(clock + zone.replace(/(\d\d):?(\d\d)/, '$1:$2'));
  if (!isDate(`${clock}Z`) || Number.isNaN(time)) {
    throw invalid('BAD_DATE', `"${text}" is not a date`, {
      hint: 'Write it as 2025-03-01, 2025-03-01T12:00:00Z or 20250301T120000Z.',
    });
  }
  return formatDate(time);
}

/** Fills placeholders such as `{date}` in an extra repository's URL or suite. */
export function fillDate(template: string, date: string): string {
  const [year, month, day] = date.slice(0, 10).split('-');
  const values = new Map(
    Object.entries({ date: `${year}${month}${day}`, timestamp: timestampOf(date), year, month, day }),
  );
  return template.replace(/\{([^{}]*)\}/g, (hole, name: string) => {
    const value = values.get(name);
    if (value) return value;
    const known = [...values.keys()].map((key) => `{${key}}`).join(', ');
    throw invalid('BAD_FIELD', `${template} has the unknown hole ${hole}`, { hint: `Use one of ${known}.` });
  });
}

/** The date to resolve at. Default: now. A future date is refused, since its packages are not known yet. */
export function pinnedDate(text: string | undefined): string {
  const now = formatDate(Date.now());
  const date = text === undefined ? now : parseDate(text);
  if (date > now)
    throw invalid('BAD_DATE', `${date} is in the future`, { hint: `By this machine's clock it is ${now}.` });
  return date;
}
