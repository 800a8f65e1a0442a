import { type FieldError, InvalidInput } from '../base/errors.ts';
import { GIB, LIMITS, MIB } from '../base/limits.ts';
import { breather } from '../base/time.ts';
import type { Acceptor, Draft } from '../requests/acceptor.ts';
import type { Submission } from '../requests/submission.ts';
import { type BatchDefaults, batchEnvelopeSchema } from '../schemas/batch.ts';
import { checkDocumentSize, FREE_FIELDS } from '../schemas/document-size.ts';
import { parseInput } from '../schemas/parse.ts';
import { type RequestInput, requestSchema, urlOnlySchema } from '../schemas/request.ts';
import { MetadataColumns } from './columns.ts';
import { type BatchEntry, type BatchFile, locate } from './file.ts';
import type { BatchTerms } from './store.ts';

/** Of a call, with what its requests inherit. */
const SMALL_BATCH_BYTES = MIB / 4;

export interface PreparedBatch extends BatchTerms {
  submissions: AsyncIterable<Submission>;
}

/** Validates a batch. `beside` is what its call gave outside of the file. */
export async function prepareBatch(
  acceptor: Acceptor,
  file: BatchFile,
  beside: { defaults: unknown; webhook: unknown },
): Promise<PreparedBatch> {
  const { entries, envelope } = file;
  const twice = (['defaults', 'webhook'] as const).find((name) => beside[name] !== undefined && name in envelope);
  if (twice) throw InvalidInput.at(twice, 'is given both in the body and beside it');
  checkDocumentSize({ ...beside, ...envelope }, []);
  const { defaults, webhook } = parseInput(batchEnvelopeSchema, { ...beside, ...envelope, requests: entries });
  return { webhook: webhook ?? undefined, ...(await acceptRequests(acceptor, file, defaults ?? {})) };
}

/**
 * Validates every request before it yields any, pausing often so that the process goes on serving others. Merged with their
 * defaults, they can be a thousand times the size of the call. So it keeps only those of a small batch, and reads the
 * others again to yield them.
 */
async function acceptRequests(
  acceptor: Acceptor,
  { entries, bytes, columns }: BatchFile,
  defaults: BatchDefaults,
): Promise<PreparedBatch> {
  const batch = await acceptor.forBatch(defaults);
  const breathe = breather();
  const errors: FieldError[] = [];
  const kept = new Map<BatchEntry, Draft>();
  const found = new MetadataColumns();
  const usualBytes = await batch.inheritedBytes({});
  let inheritedBytes = entries.length * usualBytes;
  for (const [index, entry] of entries.entries()) {
    try {
      const request = requestIn(entry);
      await breathe();
      if (request.manager !== undefined) inheritedBytes += (await batch.inheritedBytes(request)) - usualBytes;
      const draft = await batch.draft(request);
      if (!columns) found.add(draft.request.metadata);
      if (bytes + inheritedBytes <= SMALL_BATCH_BYTES) kept.set(entry, draft);
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      if (errors.push(...error.errors.map((each) => locate(each, entry, index))) >= LIMITS.shownErrors) break;
    }
    if (inheritedBytes > LIMITS.batchInheritedBytes) throw inheritsTooMuch();
    await breathe();
  }
  if (errors.length > 0) throw new InvalidInput(errors.slice(0, LIMITS.shownErrors));

  async function draftAgain(entry: BatchEntry): Promise<Draft> {
    const request = requestIn(entry);
    await breathe();
    return batch.draft(request);
  }
  async function* submissions(): AsyncGenerator<Submission> {
    for (const entry of entries) {
      yield await acceptor.complete(kept.get(entry) ?? (await draftAgain(entry)));
      await breathe();
    }
  }
  return { submissions: submissions(), columns: columns ?? found.columns };
}

function requestIn(entry: BatchEntry): RequestInput {
  const request = entry.read();
  if (typeof request === 'string') return parseInput(urlOnlySchema, { url: request });
  checkDocumentSize(request, FREE_FIELDS);
  return parseInput(requestSchema, request);
}

function inheritsTooMuch(): InvalidInput {
  const limit = `${LIMITS.batchInheritedBytes / GIB} GiB`;
  return InvalidInput.at(
    'requests',
    `each get a copy of the defaults and their manager's settings, which may come to ${limit} in all; split the batch`,
  );
}
