export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

/** Every fixed bound that a user can meet. docs/limits.md states them. */
export const LIMITS = {
  apiBodyBytes: 16 * MIB,
  /** Of the large calls that a process reads and parses at once, beside one more. */
  parsedBytes: 32 * MIB,
  shownErrors: 100,
  /** Bodies up to this size are shown in the fetch and may rest in Redis. */
  inlineBytes: 64 * KIB,
  urlLength: 64 * KIB,
  /** DNS's bound, with a trailing dot. */
  hostnameLength: 254,
  dataUrlLength: 2 * MIB,
  /** Of the lists in settings: origins, rules, credentials, fingerprints. */
  listItems: 1000,
  trustedCertificates: 1000,
  proxyChoices: 10,
  rememberedAnswers: 10_000,
  requestHeaders: 1000,
  requestHeaderBytes: 128 * KIB,
  responseHeaderBytes: 256 * KIB,
  metadataBytes: 64 * KIB,
  managerBytes: 4 * MIB,
  jsonDepth: 200,
  /** Of one JSON document: its values, the objects and lists among them, and its different field names. */
  jsonValues: 5_000_000,
  jsonContainers: 1_500_000,
  jsonNames: 250_000,
  /** Of one request, manager or other document, outside of `json` and `metadata`: its values, and their paths. */
  checkedValues: 100_000,
  checkedPathBytes: 16 * MIB,
  nameLength: 200,
  tags: 32,
  multipartParts: 1000,
  /** Of a part's name, and of its file name. */
  partNameLength: 4 * KIB,
  redirects: 100,
  /** Of all the URLs that one fetch is redirected to: twenty of the longest. Each hop stores those before it. */
  redirectsLength: 1280 * KIB,
  attempts: 100,
  retryForMs: 365 * DAY_MS,
  /** Of a fetch that retries for a time: its first attempt and the latest. */
  listedAttempts: 20,
  rules: 100,
  /** Of a rule's statuses, headers or pointers. */
  ruleParts: 100,
  /** Of a rule's texts, a JSON pointer, a parameter's name or a scope. */
  patternLength: 4 * KIB,
  /** How much of a body a rule sees. */
  ruleBodyBytes: 64 * KIB,
  pages: 100_000,
  /** Of a cursor as JSON, and of a JSON body that is to take one. */
  cursorBytes: 64 * KIB,
  tokenAnswerBytes: MIB,
  /** Of a login's `form` or `json`. */
  loginBytes: 64 * KIB,
  /** How much of a login's page or answer is read. */
  loginPageBytes: 2 * MIB,
  /** Of a page's form as it is sent, which each hop of the login stores. */
  loginFormBytes: 3 * MIB,
  /** How much of a robots file is read: the least that RFC 9309 allows. */
  robotsBytes: 500 * KIB,
  /** How much of a path and query is held against a robots file's rules. */
  robotsPathLength: 4 * KIB,
  /** How long a token server or a login that is down is tried. */
  renewalMs: DAY_MS,
  timeoutMs: 7 * DAY_MS,
  delayMs: 3650 * DAY_MS,
  retryAfterMs: DAY_MS,
  batchRequests: 100_000,
  batchBytes: 64 * MIB,
  /** The defaults and the manager's settings, counted once for each request. */
  batchInheritedBytes: GIB,
  tableColumns: 1000,
  tableCells: 5_000_000,
  tableRowBytes: 256 * KIB,
  /** With the blank ones between its rows. A line break in a cell does not count. */
  tableLines: 300_000,
  /** The header, or else the first URL, is looked for in so many rows. */
  tableTitleRows: 50,
  hostConcurrency: 10_000,
  rateLimit: 1_000_000,
  idempotencyKeyLength: 1024,
  waitSeconds: 3600,
  pageSize: 1000,
  /** A page ends with the few items that take it past this. */
  pageBytes: 8 * MIB,
  /** Of all the pages that a process is reading. Beyond it, each ends at a MiB. */
  allPagesBytes: 32 * MIB,
  /** How much one step of a search reads, for the filters that have no index. */
  searchedFetches: 1000,
  searchedBytes: 16 * MIB,
  /** How many rows of the history one step looks at, for filters that its index does not decide. */
  scannedRows: 20_000,
  /** How many failures are counted by their cause in one call, and for how long. */
  countedFailures: 100_000,
  countingMs: 20 * SECOND_MS,
  /** Every ended fetch stays so long, whatever its `retentionMs`. */
  leastRetentionMs: 10 * SECOND_MS,
  /** How far the time in a fetch's id may be from its `createdAt`, for `since` and `until` to find it. */
  idDriftMs: 15 * MINUTE_MS,
  /** Name and value together, as RFC 6265bis and browsers have it. */
  cookieBytes: 4096,
  /** A whole `Set-Cookie` value, with its attributes. */
  setCookieLength: 16 * KIB,
  jarCookies: 50_000,
  /** Of the Set-Cookie headers of one response, the last so many count. Browsers keep 180 for a domain. */
  responseCookies: 200,
  /** A longer message of an error is cut. It is kept with each attempt, and may quote a server. */
  errorMessageLength: 2000,
  hstsHosts: 10_000,
} as const;
