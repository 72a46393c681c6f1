// Which source packages a binary package's code comes from.
import type { Paragraph } from './control.ts';

export interface SourceVersion {
  source: string;
  sourceVersion: string;
}

/** The field reads `Source: name (version)`. Either part is left out where it is the same as the package's own. */
export function sourceOf(fields: Paragraph): SourceVersion {
  const [source = fields.require('Package'), sourceVersion = fields.require('Version')] =
    fields.get('Source')?.match(/[^\s()]+/g) ?? [];
  return { source, sourceVersion };
}

/** The other sources whose code was copied or linked into the package when it was built. */
export function builtUsingOf(fields: Paragraph): SourceVersion[] {
  const items = ['Built-Using', 'Static-Built-Using'].flatMap((name) => fields.get(name)?.split(',') ?? []);
  return items.flatMap((item) => {
    const [, source, sourceVersion] = /^([^\s(]+)\s*\(\s*=\s*([^\s)]+)\s*\)$/.exec(item.trim()) ?? [];
    return source && sourceVersion ? [{ source, sourceVersion }] : [];
  });
}
