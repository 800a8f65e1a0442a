-- A fetch's record, and the indexes that follow it. `fetches/record.ts` describes the fields.

local function loadFetch(id)
  local json = call('HGET', K.fetch(id), 'record')
  return json and cjson.decode(json)
end

-- Further fields and their values may follow. Returns the record as JSON text.
local function saveFetch(f, ...)
  local json = cjson.encode(f)
  call('HSET', K.fetch(f.id), 'record', json, ...)
  return json
end

-- Returns the fetch only to the execution that owns it now.
local function loadOwned(id, nonce)
  local f = loadFetch(id)
  return f and f.nonce == nonce and f
end

-- Nothing for a fetch that has no host.
local function portsOf(host)
  local name = string.match(host, '^(.*):')
  return name and K.ports(name)
end

local function indexesOf(f)
  local indexes = { K.index('state', f.state), K.index('manager', f.manager), f.batch and K.index('batch', f.batch) }
  if portsOf(f.host) then indexes[#indexes + 1] = K.index('host', f.host) end
  for _, tag in ipairs(f.tags or {}) do indexes[#indexes + 1] = K.index('tag', tag) end
  return indexes
end

local function addToIndexes(f)
  for _, index in ipairs(indexesOf(f)) do setScore(index, f.id, '0') end
  local ports = portsOf(f.host)
  if ports then setScore(ports, f.host, '0') end
end

local function removeFromIndexes(f)
  for _, index in ipairs(indexesOf(f)) do setScore(index, f.id, false) end
  local ports = portsOf(f.host)
  if ports and call('EXISTS', K.index('host', f.host)) == 0 then setScore(ports, f.host, false) end
end

local function setState(f, state)
  if state == f.state then return end
  if f.batch then
    local counts = K.batch(f.batch)
    addToField(counts, f.state, -1)
    addToField(counts, state, 1)
  end
  setScore(K.index('state', f.state), f.id, false)
  setScore(K.index('state', state), f.id, '0')
  f.state = state
end

local function dropBody(f)
  if not f.bodyId then return end
  if f.blob then discardBlob(f.blob) end
  f.blob, f.bodyId, f.received = nil, nil, nil
  call('HDEL', K.fetch(f.id), 'response', 'body')
end

local function saveCheckpoint(f, sealed)
  f.hasCheckpoint = true
  call('HSET', K.fetch(f.id), 'checkpoint', sealed)
end

local function dropCheckpoint(f)
  if not f.hasCheckpoint then return end
  f.hasCheckpoint = nil
  call('HDEL', K.fetch(f.id), 'checkpoint', 'answer')
end
