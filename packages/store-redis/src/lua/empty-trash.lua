-- Removes a batch of what deleted jobs left.
--
-- Result  { whether to call again }
-- @include trash

return finish({ emptyTrash() and 1 or 0 })
