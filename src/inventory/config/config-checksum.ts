import { sha256Hex } from '../../io/digest.ts';
import { isRecord } from '../../io/json.ts';

/** What Python's `json.dumps` writes: keys in their order, a space after `,` and `:`, and only ASCII. */
function pythonJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(pythonJson).join(', ')}]`;
  if (isRecord(value)) {
    const members = Object.entries(value).map(([key, member]) => `${pythonJson(key)}: ${pythonJson(member)}`);
    return `{${members.join(', ')}}`;
  }
  return JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** mazette's checksum. It covers the parsed values, so comments, layout and encoding change nothing. */
export const configChecksum = (config: unknown) => sha256Hex(pythonJson(config));
