//! Keeping ALSA's own messages off stderr.

/// Stops ALSA from printing. Left alone, it prints several lines for each device that it cannot
/// open: in every listing, and once a second while a lost device is awaited.
pub(crate) fn silence_alsa() {
    #[cfg(target_os = "linux")]
    // cpal links libasound, but has no call for this.
    #[expect(unsafe_code)]
    {
        unsafe extern "C" {
            fn snd_lib_error_set_handler(handler: extern "C" fn()) -> std::ffi::c_int;
        }
        extern "C" fn ignore() {}
        // SAFETY: ALSA only stores the pointer, and later calls it as a variadic function. The
        // caller of such a function removes the arguments, so the handler may ignore them all.
        unsafe { snd_lib_error_set_handler(ignore) };
    }
}
