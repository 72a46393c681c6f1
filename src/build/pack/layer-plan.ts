// Which layer each file goes to. docs/reference/build.md gives the reasons.
import { sha256Hex } from '../../io/digest.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { compareText } from '../../io/text.ts';
import { FROM_SPEC, GENERATED } from '../rootfs/tree.ts';

/** From this budget on, the spec's files and Python's bytecode get layers of their own. */
const ROOMY_BUDGET = 8;
const BYTECODE = '(bytecode)';

export interface LayerPlan {
  /** The layers' names, lowest first. The last is the top layer. */
  names: string[];
  layerOf(path: ByteString, origin: string): string;
}

/** Sizes within a factor of two count as equal, so that an update seldom moves a package. */
const sizeClass = (bytes: number) => bytes.toString(2).length;

function largestFirst(sizes: Map<string, number>): string[] {
  const ranked = [...sizes].sort(([a, sizeA], [b, sizeB]) => sizeClass(sizeB) - sizeClass(sizeA) || compareText(a, b));
  return ranked.map(([name]) => name);
}

function totals(items: Iterable<[string, number]>): Map<string, number> {
  const sums = new Map<string, number>();
  for (const [name, size] of items) sums.set(name, (sums.get(name) ?? 0) + size);
  return sums;
}

/** The largest source packages get a layer each. The others share a fixed number of layers, by a hash of the name. */
export function planLayers(packages: { source: string; size: number }[], budget: number): LayerPlan {
  const upper = budget >= ROOMY_BUDGET ? [FROM_SPEC, BYTECODE, GENERATED] : [GENERATED];
  const room = budget - upper.length;
  const shared = Math.ceil(room / 3);
  const sizes = totals(packages.map(({ source, size }) => [source, size]));
  const sharedLayer = (source: string) => `(shared ${Number.parseInt(sha256Hex(source).slice(0, 8), 16) % shared})`;
  const ranked = room > 0 ? largestFirst(sizes) : [];
  const homes = new Map(ranked.map((source, rank) => [source, rank < room - shared ? source : sharedLayer(source)]));
  // An engine unpacks again every layer above one that changed, so the large ones go to the bottom.
  const lower = largestFirst(totals([...homes].map(([source, layer]) => [layer, sizes.get(source) ?? 0])));
  return {
    names: [...lower, ...upper],
    layerOf(path, origin) {
      const special = origin === GENERATED && path.endsWith('.pyc') ? BYTECODE : origin;
      return homes.get(origin) ?? (upper.includes(special) ? special : GENERATED);
    },
  };
}
