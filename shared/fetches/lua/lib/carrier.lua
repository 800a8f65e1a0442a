--@include fetches/lib/execution

-- Offers a running job for a turn that this script starts. Returns the function that begins that turn, if there was one.
-- A command that `mayBeRepeat` finds the turn that its first run was given.
local function offerToCarry(carrier, mayBeRepeat)
  local offer = { carrier = carrier }
  if not (mayBeRepeat and getField(K.carried(), carrier.nonce)) then carrierOffers[#carrierOffers + 1] = offer end
  return function()
    offer.withdrawn = true
    local id = getField(K.carried(), carrier.nonce)
    if id then return beginExecution(id, slotOf('fetch', id), carrier.nonce) end
  end
end
