#pragma once
#include "table.h"

extern const vb_ops *const vb_scalable_ops;
