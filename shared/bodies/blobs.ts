export const BLOB_FORMAT = 'v1';

export interface BlobWriter {
  write(bytes: Buffer): Promise<void>;
  /** Makes the blob durable and closes it. */
  commit(): Promise<void>;
  /** Closes it with as much as the store will take, which `onReadable` hears. It never fails. */
  close(): Promise<void>;
  /** Closes and deletes it. */
  abort(): Promise<void>;
}

/** How a caller waits out a fault that may pass. */
export interface Patience {
  /** Ends the wait, with its reason. */
  signal?: AbortSignal;
  /** A failure would be final, so a longer wait is worth it. */
  lastChance?: boolean;
}

/** Where large bodies and uploads rest. A name is written once, and can be read while it grows. */
export interface BlobStore {
  /** `onReadable` hears how many bytes readers can have so far. */
  create(name: string, onReadable?: (bytes: number) => void): Promise<BlobWriter>;
  /** The bytes from `start` up to but not including `end`. Fails if there are fewer. */
  read(name: string, start: number, end: number): AsyncIterable<Buffer>;
  /** Of a blob whose writer may have died: how many of its first `most` bytes are there. Those are then durable. */
  secure(name: string, most: number): Promise<number>;
  remove(name: string): Promise<void>;
  /** Marks are empty objects, by which processes learn whether they share the store. */
  mark(name: string): Promise<void>;
  hasMark(name: string): Promise<boolean>;
  /** Tries the store out, and returns warnings about what it lacks. Fails if it cannot keep a body. */
  check(): Promise<string[]>;
  /** The same store, for one caller. */
  withPatience(patience: Patience): BlobStore;
}

/** `passing` is a fault that may be over at the next try. */
export type StorageFault = 'full' | 'missing' | 'passing' | 'lasting';

/** The message goes to users, so it holds no secret. */
export class StorageError extends Error {
  readonly full: boolean;
  readonly missing: boolean;
  readonly passing: boolean;

  constructor(fault: StorageFault, message: string, cause?: unknown) {
    super(message, { cause });
    this.full = fault === 'full';
    this.missing = fault === 'missing';
    this.passing = fault === 'passing';
  }
}

export function missingBlob(): StorageError {
  return new StorageError(
    'missing',
    'A body is missing from the body store: it was removed there, or APIs and workers do not share FETCHYARD_DATA_DIR or FETCHYARD_S3_URL',
  );
}

/** For the `catch` of a read whose blob may have been deleted with its fetch. */
export function unlessMissing(error: unknown): undefined {
  if (!(error instanceof StorageError && error.missing)) throw error;
}
