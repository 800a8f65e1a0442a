-- A delivery is one event on its way to one receiver. `webhooks/deliveries.ts` describes the fields. Its owner is a
-- fetch or a batch, and is kept for as long as it owes one.
--@include hosts/lib/gate

local function loadDelivery(id)
  local json = call('GET', K.delivery(id))
  return json and cjson.decode(json)
end

local function saveDelivery(d)
  call('SET', K.delivery(d.id), cjson.encode(d))
end

local function setDeliveryState(d, state)
  if d.state then call('ZREM', K.index('delivery-state', d.state), d.id) end
  call('ZADD', K.index('delivery-state', state), 0, d.id)
  d.state = state
end

local function enqueueDelivery(d)
  joinLine('webhook', d.host, d.id, 'normal', d.event)
end

local function isBatchId(id)
  return string.sub(id, 1, 2) == 'b_'
end

local function ownerKey(id)
  return isBatchId(id) and K.batch(id) or K.fetch(id)
end

local function loadOwner(d)
  return cjson.decode(call('HGET', ownerKey(d.owner), 'record'))
end

local function saveOwner(owner)
  call('HSET', ownerKey(owner.id), 'record', cjson.encode(owner))
end

-- The caller saves the owner.
local function oweDelivery(owner, type, event)
  -- By time, and with the random end of the owner's id so that no other deployment makes the same id.
  local id = string.format('msg_%012x%012x%s', now, event, string.sub(owner.id, -8))
  local d = { id = id, owner = owner.id, type = type, event = event, host = owner.webhook.host, createdAt = now, since = now, tries = 0 }
  owner.owes = (owner.owes or 0) + 1
  setDeliveryState(d, 'pending')
  saveDelivery(d)
  call('ZADD', K.index('deliveries-of', owner.id), 0, id)
  enqueueDelivery(d)
end

local function purgeDeliveries(ownerId)
  local index = K.index('deliveries-of', ownerId)
  for _, id in ipairs(call('ZRANGE', index, 0, -1)) do
    call('ZREM', K.index('delivery-state', loadDelivery(id).state), id)
    call('DEL', K.delivery(id))
  end
  call('DEL', index)
end
