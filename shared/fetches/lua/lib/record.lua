-- A fetch's record, and the indexes that follow it. `fetches/record.ts` describes the fields.

local function loadFetch(id)
  local json = call('HGET', K.fetch(id), 'record')
  return json and cjson.decode(json)
end

local function saveFetch(f)
  call('HSET', K.fetch(f.id), 'record', cjson.encode(f))
end

-- Returns the fetch only to the execution that owns it now.
local function loadOwned(id, nonce)
  local f = loadFetch(id)
  return f and f.nonce == nonce and f
end

local function indexesOf(f)
  local indexes = { K.index('state', f.state), K.index('manager', f.manager), f.batch and K.index('batch', f.batch) }
  local name = string.match(f.host, '^(.*):')
  if name then
    indexes[#indexes + 1] = K.index('host', f.host)
    indexes[#indexes + 1] = K.index('host', name)
  end
  for _, tag in ipairs(f.tags or {}) do indexes[#indexes + 1] = K.index('tag', tag) end
  return indexes
end

local function setState(f, state)
  if state == f.state then return end
  if f.batch then
    call('HINCRBY', K.batch(f.batch), f.state, -1)
    call('HINCRBY', K.batch(f.batch), state, 1)
  end
  call('ZREM', K.index('state', f.state), f.id)
  call('ZADD', K.index('state', state), 0, f.id)
  f.state = state
end

local function dropBody(f)
  if f.blob then discardBlob(f.blob) end
  f.blob, f.bodyId, f.received = nil, nil, nil
  call('HDEL', K.fetch(f.id), 'response', 'body')
end
