-- A delivery is one event on its way to one receiver. `webhooks/deliveries.ts` describes the fields.
--@include hosts/lib/gate

local function loadDelivery(id)
  local json = call('GET', K.delivery(id))
  return json and cjson.decode(json)
end

local function saveDelivery(d)
  call('SET', K.delivery(d.id), cjson.encode(d))
end

local function enqueueDelivery(d)
  joinLine('webhook', d.host, d.id, 'normal', d.event)
end

-- The caller saves `f`, which is kept for as long as it owes a delivery.
local function oweDelivery(f, type, event)
  -- By time, and with the random end of the fetch's id so that no other deployment makes the same id.
  local id = string.format('msg_%012x%012x%s', now, event, string.sub(f.id, -8))
  local d = { id = id, fetchId = f.id, type = type, event = event, host = f.webhook.host, state = 'pending', createdAt = now }
  f.owes = (f.owes or 0) + 1
  saveDelivery(d)
  call('ZADD', K.index('deliveries-of', f.id), 0, id)
  enqueueDelivery(d)
end
