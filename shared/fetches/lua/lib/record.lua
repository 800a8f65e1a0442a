-- The only module that touches a fetch's hash. `fetches/record.ts` describes the record, and the parts beside it.
local budget = require('redis.budget')
local db = require('redis.db')
local json = require('redis.json')
local keys = require('redis.keys')
local leaving = require('history.leaving')
local segments = require('fetches.segments')
local strays = require('history.strays')
local trash = require('bodies.trash')

local record = {}

local BYTES_DECODED_PER_UNIT = 256

function record.load(id)
  local text = db.call('HGET', keys.fetch(id), 'record')
  if not text then return nil end
  budget.spend(#text / BYTES_DECODED_PER_UNIT)
  return json.decode(text)
end

-- Returns the fetch only to the execution that owns it now.
function record.loadOwned(id, nonce)
  local fetch = record.load(id)
  return fetch and fetch.nonce == nonce and fetch
end

-- The named parts as they are stored, in a list. One that is missing is false.
function record.readParts(id, ...)
  return budget.spendOn(db.call('HMGET', keys.fetch(id), ...))
end

-- The name of each part, followed by its value.
function record.dump(id)
  return db.call('HGETALL', keys.fetch(id))
end

-- Whether it may move to the history.
function record.isAtRest(fetch)
  return fetch.endedAt and not (fetch.owes or fetch.renews or fetch.retryStaged or fetch.deleted)
end

-- Names and values of parts may follow. Returns the record as JSON text.
function record.save(fetch, ...)
  local text = json.encode(fetch)
  db.call('HSET', keys.fetch(fetch.id), 'record', text, ...)
  if fetch.endedAt then leaving.note(fetch, record.isAtRest(fetch)) end
  return text
end

-- For a field that most fetches lack. Lua would first make room for it, by building the table anew.
function record.clear(fetch, field)
  if fetch[field] then fetch[field] = nil end
end

function record.setPart(fetch, name, value)
  db.call('HSET', keys.fetch(fetch.id), name, value)
end

function record.dropParts(fetch, ...)
  db.call('HDEL', keys.fetch(fetch.id), ...)
end

-- Leaves the response as it is, but for what was kept to resume it.
function record.dropKept(fetch)
  if not fetch.resumable then return end
  segments.drop(fetch)
  fetch.resumable = nil
  record.dropParts(fetch, 'version')
end

function record.dropResponse(fetch)
  record.dropKept(fetch)
  if not fetch.bodyId then return end
  if fetch.blob then trash.add(fetch.blob) end
  fetch.blob, fetch.bodyId, fetch.received = nil, nil, nil
  record.dropParts(fetch, 'response', 'body')
end

-- For an attempt that has ended without a response: keeps its bytes if the next can go on from them. Returns how far
-- they reach beyond those of any attempt before.
function record.suspendResponse(fetch)
  if segments.canResume(fetch) and fetch.blob and not fetch.segments then
    segments.set(fetch, { { name = fetch.blob, size = fetch.received or 0 } })
  end
  local size, furthest = segments.canResume(fetch) and segments.size(fetch) or 0, fetch.furthest or 0
  if size == 0 then
    record.dropResponse(fetch)
    return 0
  end
  if fetch.blob then trash.add(fetch.blob) end
  fetch.blob, fetch.reached, fetch.furthest = nil, size, math.max(size, furthest)
  return size - furthest
end

-- Deletes a blob unless the fetch, if there still is one, refers to it.
function record.releaseBlob(fetch, name)
  if not fetch and leaving.historyId() then return strays.add(name) end
  local isKept = fetch and not fetch.deleted and (fetch.blob == name or segments.has(fetch, name))
  if not isKept then trash.add(name) end
end

function record.setCheckpoint(fetch, sealed)
  fetch.hasCheckpoint = true
  record.setPart(fetch, 'checkpoint', sealed)
end

function record.dropCheckpoint(fetch)
  if not fetch.hasCheckpoint then return end
  fetch.hasCheckpoint = nil
  record.dropParts(fetch, 'checkpoint', 'answer')
end

function record.remove(fetch)
  db.call('DEL', keys.fetch(fetch.id))
end

-- Removes it for good, also from the history.
function record.bury(id)
  db.call('DEL', keys.fetch(id))
  if leaving.historyId() then db.call('HSET', keys.fetch(id), 'record', leaving.tombstone(id)) end
end

return record
