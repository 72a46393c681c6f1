// The tests of a whole service. They share one database, which is slow to make, and run on each kind of it.
import { describe } from 'vitest';
import { serviceStarter } from '../support/service.js';
import access from './access.js';
import docleaner from './docleaner.js';
import limits from './limits.js';
import links from './links.js';
import operating from './operating.js';
import page from './page.js';
import rinse from './rinse.js';
import workers from './workers.js';

export function describeService(database, databaseUrl = () => undefined) {
  const start = serviceStarter(database);
  for (const [name, define] of Object.entries({ rinse, docleaner, page, access, links, limits, workers, operating })) {
    describe(name, () => define(start, databaseUrl));
  }
}
