// What /opt/analyze prints, and why a field may stay.
import * as v from 'valibot';
import { isRecord, parseJson } from '../io/json.ts';
import { validate } from '../io/validate.ts';

export type FieldTag = 'accessibility' | 'compliance';

export interface MetadataField {
  /** As ExifTool has it, such as `PDF:Author` or `XMP:XMP-dc:Title`. */
  name: string;
  /** Any JSON value. Untrusted. */
  value: unknown;
  /** Why it is kept. */
  tags: FieldTag[];
}

export interface Metadata {
  fields: MetadataField[];
  /** Attachments, and pictures that carry metadata of their own. */
  embedded: { fields: MetadataField[] }[];
  signed: boolean;
}

const Fields = v.custom<Record<string, unknown>>(isRecord, 'must be an object');
const Analysis = v.object({ primary: Fields, embeds: v.record(v.string(), Fields), signed: v.boolean() });

const TITLE = /^(PDF|XMP:XMP-dc):Title(-|$)/;
const PDF_UA = /^XMP:XMP-pdfuaid:/;
const PDF_E_VT_X = /:(GTS_PDF|ISO_PDFE)/;
const HISTORY =
  /^(PDF|XMP:XMP-(xmp|xmpMM|pdf)):((Create|Modify|Metadata)Date|(Document|Version)ID|RenditionClass|Trapped)$/;

/** A field has the tag if its name matches `field`, in a document where some name matches `given`. */
const TAG_RULES: { tag: FieldTag; field: RegExp; given?: RegExp }[] = [
  { tag: 'accessibility', field: /^PDF:(Language|TaggedPDF)$/ },
  { tag: 'accessibility', field: PDF_UA },
  { tag: 'accessibility', field: TITLE, given: PDF_UA },
  { tag: 'compliance', field: /^XMP:XMP-pdfa(id|Extension):/ },
  { tag: 'compliance', field: PDF_E_VT_X },
  { tag: 'compliance', field: TITLE, given: PDF_E_VT_X },
  { tag: 'compliance', field: HISTORY, given: PDF_E_VT_X },
];

function tagged(fields: Record<string, unknown>): MetadataField[] {
  const names = Object.keys(fields);
  const rules = TAG_RULES.filter(({ given }) => !given || names.some((name) => given.test(name)));
  return names.map((name) => {
    return { name, value: fields[name], tags: rules.filter(({ field }) => field.test(name)).map(({ tag }) => tag) };
  });
}

export const REMAINING_FIELD = 'Scrub:Remaining';
/** Matches the warnings of /opt/process about a name that remains, or a place that it could not search. */
const REMAINS = / is still |^Names could not be looked for /;

/** Adds those warnings as a field, so that the metadata of a file that still names someone never looks clean. */
export function withRemains(metadata: Metadata, warnings: string[]): Metadata {
  const value = warnings.filter((warning) => REMAINS.test(warning));
  if (value.length === 0) return metadata;
  return { ...metadata, fields: [...metadata.fields, { name: REMAINING_FIELD, value, tags: [] }] };
}

export function parseMetadata(printed: Uint8Array): Metadata {
  const source = 'the metadata';
  const { primary, embeds, signed } = validate(Analysis, parseJson(printed, source), source);
  return {
    fields: tagged(primary),
    embedded: Object.values(embeds).map((fields) => ({ fields: tagged(fields) })),
    signed,
  };
}
