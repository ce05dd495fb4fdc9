# Installs the C++ library, its headers and the files that find_package(hottopixx) reads.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/hottopixx)
install(TARGETS hottopixx EXPORT hottopixxTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY csrc/include/hottopixx TYPE INCLUDE)
install(EXPORT hottopixxTargets NAMESPACE hottopixx:: DESTINATION ${package_dir})

configure_package_config_file(cmake/hottopixxConfig.cmake.in hottopixxConfig.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(hottopixxConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/hottopixxConfig.cmake
              ${PROJECT_BINARY_DIR}/hottopixxConfigVersion.cmake
        DESTINATION ${package_dir})
