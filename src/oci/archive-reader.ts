import { invalid } from '../io/errors.ts';
import { LayoutReader, tagCosignEvidence } from './layout-reader.ts';
import type { Descriptor } from './manifest.ts';
import type { TarFile } from './tar-file.ts';

/**
 * An OCI layout in a tar. A release archive keeps its evidence out of `index.json`, so that engines take it; the
 * tags in its `sandseal.json` and `dangerzone.json`, both in the form of an index, count too.
 */
export class ArchiveReader extends LayoutReader {
  constructor(location: string, tar: TarFile) {
    super(location, tar);
    if (!tar.members.has('index.json')) {
      const hint = tar.members.has('manifest.json')
        ? 'It comes from `docker save`: name it docker-archive:FILE.'
        : undefined;
      throw invalid('NOT_AN_IMAGE', `${location} has no index.json, so it is not an OCI archive`, { hint });
    }
  }

  protected override async entries(): Promise<Descriptor[]> {
    const listings = ['dangerzone.json', 'sandseal.json', 'index.json'].map((file) => this.readListing(file));
    return (await Promise.all(listings)).flatMap(tagCosignEvidence);
  }
}
