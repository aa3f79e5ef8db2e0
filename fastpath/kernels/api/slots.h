#pragma once
#include <stdbool.h>

/* Make the module veribloom_fastpath._slots (../../slots), which shares this extension. */
bool vb_install_slots(void);
