// Node 20 cannot import TypeScript by itself.
import { readFile } from 'node:fs/promises';
import { transform } from 'rolldown/utils';

export async function load(url, context, nextLoad) {
  if (!url.endsWith('.ts')) return nextLoad(url, context);
  const { code } = await transform(url, await readFile(new URL(url), 'utf8'), { target: 'node20.19' });
  return { format: 'module', source: code, shortCircuit: true };
}
