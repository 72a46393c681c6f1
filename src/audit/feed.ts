// The JSON feed of Debian's security tracker: source package, then id, then release.
// It has tens of megabytes and an image needs a hundredth of that, so a source's entry is parsed only when asked for.
import { messageOf, unavailable } from '../io/errors.ts';
import { isRecord, MAX_JSON_DEPTH } from '../io/json.ts';

const [QUOTE, BACKSLASH, COLON, COMMA] = [0x22, 0x5c, 0x3a, 0x2c];
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d];
const MAX_SOURCES = 500_000;
const MAX_TEXT_LENGTH = 1000;

/** What the tracker says about one id in one release. */
export interface TrackedIssue {
  id: string;
  status: 'open' | 'resolved' | 'undetermined';
  /** For `resolved`. It is "0" where the release was never affected. */
  fixed: string | undefined;
  /** The source's versions that the tracker saw in the release's suites. */
  seen: string[];
  urgency: string | undefined;
  nodsa: string | undefined;
  description: string | undefined;
}

type Span = [start: number, end: number];

export const badFeed = (name: string, problem: string, cause?: unknown) =>
  unavailable('BAD_FEED', `the feed ${name} ${problem}`, {
    cause,
    hint: 'Fetch it again, or audit by changelogs with --no-feed.',
  });

/** The position after the string that opens at `start`, or past the end. */
function endOfString(bytes: Buffer, start: number): number {
  let at = start + 1;
  while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
  return at + 1;
}

function endOfObject(bytes: Buffer, start: number): number {
  let depth = 0;
  for (let at = start; at < bytes.length; ) {
    const byte = bytes[at];
    at = byte === QUOTE ? endOfString(bytes, at) : at + 1;
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (++depth > MAX_JSON_DEPTH) throw new Error(`nests deeper than ${MAX_JSON_DEPTH} levels`);
    } else if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) return at;
  }
  throw new Error('is cut short');
}

/** Where each source's entry lies. This walks the whole feed, so it notices one that is cut short. */
function findSources(bytes: Buffer): Map<string, Span> {
  const spans = new Map<string, Span>();
  let at = 0;
  const peek = () => {
    while ((bytes[at] ?? QUOTE) <= 0x20 && bytes[at] !== 0) at++;
    return bytes[at];
  };
  const expect = (byte: number) => {
    if (peek() === byte) return at;
    throw new Error(at >= bytes.length ? 'is cut short' : `is not the tracker's JSON (at byte ${at})`);
  };
  if (peek() === undefined) throw new Error('is empty');
  if (peek() === 0x3c) throw new Error("is a web page, not the tracker's JSON");
  at = expect(OPEN_BRACE) + 1;
  while (peek() !== CLOSE_BRACE) {
    if (spans.size > 0) at = expect(COMMA) + 1;
    const nameStart = expect(QUOTE);
    at = endOfString(bytes, nameStart);
    const nameEnd = at;
    at = expect(COLON) + 1;
    const start = expect(OPEN_BRACE);
    at = endOfObject(bytes, start);
    spans.set(JSON.parse(bytes.toString('utf8', nameStart, nameEnd)), [start, at]);
    if (spans.size > MAX_SOURCES) throw new Error(`has more than ${MAX_SOURCES} source packages`);
  }
  at++;
  if (peek() !== undefined) throw new Error(`has more text after its end (at byte ${at})`);
  if (spans.size === 0) throw new Error('is empty');
  return spans;
}

const textOf = (value: unknown) => (typeof value === 'string' && value ? value.slice(0, MAX_TEXT_LENGTH) : undefined);

/** What we do not understand is `undetermined`, never harmless. */
function issueOf(id: string, description: unknown, state: Record<string, unknown>): TrackedIssue {
  const fixed = state.status === 'resolved' ? textOf(state.fixed_version) : undefined;
  const unresolved = state.status === 'open' ? 'open' : 'undetermined';
  const nodsa = [textOf(state.nodsa_reason), textOf(state.nodsa)].filter(Boolean).join(': ');
  return {
    id: id.slice(0, MAX_TEXT_LENGTH),
    status: fixed ? 'resolved' : unresolved,
    fixed,
    seen: Object.values(isRecord(state.repositories) ? state.repositories : {}).flatMap((one) => textOf(one) ?? []),
    urgency: textOf(state.urgency),
    nodsa: 'nodsa' in state ? nodsa || 'no reason given' : undefined,
    description: textOf(description),
  };
}

export class Feed {
  /** Its file or URL. */
  readonly name: string;
  /** When it was last changed, if that is known. */
  readonly date: string | undefined;
  readonly #bytes: Buffer;
  readonly #spans: Map<string, Span>;

  constructor(bytes: Buffer, name: string, date: string | undefined) {
    this.name = name;
    this.date = date;
    this.#bytes = bytes;
    try {
      this.#spans = findSources(bytes);
    } catch (cause) {
      throw badFeed(name, cause instanceof SyntaxError ? `is not JSON: ${cause.message}` : messageOf(cause), cause);
    }
  }

  issuesOf(source: string, release: string): TrackedIssue[] {
    return Object.entries(this.#entryOf(source)).flatMap(([id, issue]) => {
      const damaged = () => badFeed(this.name, `has a damaged entry for ${id.slice(0, 100)} in ${source}`);
      if (!isRecord(issue)) throw damaged();
      // An id that no release has comes with an empty list in place of the table.
      if (Array.isArray(issue.releases) && issue.releases.length === 0) return [];
      if (!isRecord(issue.releases)) throw damaged();
      if (!Object.hasOwn(issue.releases, release)) return [];
      const state = issue.releases[release];
      if (!isRecord(state)) throw damaged();
      return [issueOf(id, issue.description, state)];
    });
  }

  /** The tracker drops a release at its end of life, and every package of it then looks clean. */
  refuseUnlessItCovers(release: string): void {
    const key = Buffer.from(JSON.stringify(release));
    for (const [source, [start, end]] of this.#spans) {
      if (this.#bytes.subarray(start, end).includes(key) && this.issuesOf(source, release).length > 0) return;
    }
    throw unavailable('RELEASE_NOT_IN_FEED', `the feed ${this.name} has nothing on Debian ${release}`, {
      hint: 'The release may have reached its end of life, or the feed is older than the release.',
    });
  }

  #entryOf(source: string): Record<string, unknown> {
    const span = this.#spans.get(source);
    try {
      return span ? JSON.parse(this.#bytes.toString('utf8', ...span)) : {};
    } catch (cause) {
      throw badFeed(this.name, `has a damaged entry for ${source}: ${messageOf(cause)}`, cause);
    }
  }
}
