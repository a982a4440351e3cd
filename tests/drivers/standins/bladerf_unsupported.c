/* The rest of libbladeRF that SoapyBladeRF links to. Each fails, so that no use goes unnoticed.
 * They ignore their arguments, and so are declared here without libbladeRF.h. */
#include "front_end.h"

enum { BLADERF_ERR_UNSUPPORTED = -8 };

#define UNSUPPORTED(name)                          \
    int bladerf_##name(void);                      \
    int bladerf_##name(void)                       \
    {                                              \
        front_end_record("unsupported_" #name, 0); \
        return BLADERF_ERR_UNSUPPORTED;            \
    }

UNSUPPORTED(device_reset)
UNSUPPORTED(erase_stored_fpga)
UNSUPPORTED(expansion_attach)
UNSUPPORTED(expansion_get_attached)
UNSUPPORTED(expansion_gpio_dir_masked_write)
UNSUPPORTED(expansion_gpio_dir_read)
UNSUPPORTED(expansion_gpio_dir_write)
UNSUPPORTED(expansion_gpio_masked_write)
UNSUPPORTED(expansion_gpio_read)
UNSUPPORTED(expansion_gpio_write)
UNSUPPORTED(flash_firmware)
UNSUPPORTED(flash_fpga)
UNSUPPORTED(fpga_version)
UNSUPPORTED(fw_version)
UNSUPPORTED(get_correction)
UNSUPPORTED(get_fpga_size)
UNSUPPORTED(get_loopback)
UNSUPPORTED(get_loopback_modes)
UNSUPPORTED(get_rfic_register)
UNSUPPORTED(get_rfic_rssi)
UNSUPPORTED(get_rfic_temperature)
UNSUPPORTED(is_loopback_mode_supported)
UNSUPPORTED(jump_to_bootloader)
UNSUPPORTED(lms_read)
UNSUPPORTED(lms_write)
UNSUPPORTED(load_fpga)
UNSUPPORTED(set_correction)
UNSUPPORTED(set_loopback)
UNSUPPORTED(set_lpf_mode)
UNSUPPORTED(set_rfic_register)
UNSUPPORTED(set_sampling)
UNSUPPORTED(xb200_get_path)
UNSUPPORTED(xb200_set_filterbank)
UNSUPPORTED(xb200_set_path)
